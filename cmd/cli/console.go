package cli

import (
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/ranef-project/ranef/inference/terminal"
)

const (
	progressDelay  = time.Second
	progressPeriod = 100 * time.Millisecond
	// A notebook keeps every line that it is sent, so messages come less often.
	messagePeriod = 500 * time.Millisecond
	// linePeriod is for the progress of long work in a log file.
	linePeriod = 30 * time.Second
)

// console is standard error. On a terminal it shows a progress bar once work has
// lasted a second, and clears it before anything else is written. For the R and Python
// packages it writes the progress as messages instead.
type console struct {
	file     *os.File
	terminal bool
	messages bool
	// takesLines says that plain text may stand among the logs.
	takesLines bool
	// countsJobs says that the work is many like jobs, whose progress tells the time that is left.
	countsJobs bool
	opened     time.Time

	mutex sync.Mutex
	// isLong says that there has been a notice.
	isLong      bool
	stage       string
	done, total int
	timer       *time.Timer
	bar         *progressbar.ProgressBar
	barTotal    int
}

func newConsole(file *os.File) *console {
	return &console{file: file, terminal: term.IsTerminal(int(file.Fd())) && os.Getenv("TERM") != "dumb", opened: time.Now()}
}

func (c *console) Write(text []byte) (int, error) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	c.clear()
	return c.file.Write(text)
}

// sendProgress must be called before the work starts.
func (c *console) sendProgress() { c.messages = true }

// notice says that work will be long. From then on a log file shows the progress too.
func (c *console) notice(text string) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	c.isLong = true
	if c.takesLines && !c.messages {
		c.clear()
		_, _ = fmt.Fprintln(c.file, "note:", terminal.Harmless(text))
	}
	c.startTimer()
}

// progress is a [core.Progress]. It only takes note: a timer does the drawing.
func (c *console) progress(stage string, done, total int) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	c.stage, c.done, c.total = stage, done, total
	c.startTimer()
}

func (c *console) startTimer() {
	switch {
	case c.timer != nil:
	case c.terminal || c.messages:
		c.timer = time.AfterFunc(max(progressDelay-time.Since(c.opened), progressPeriod), c.draw)
	case (c.isLong || c.countsJobs) && c.takesLines:
		c.timer = time.AfterFunc(linePeriod, c.draw)
	}
}

func (c *console) draw() {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if c.timer == nil {
		return
	}
	if c.messages {
		c.timer.Reset(messagePeriod)
		_ = writeMessage(c.file, "progress", c.line())
		return
	}
	if !c.terminal {
		c.timer.Reset(linePeriod)
		_, _ = fmt.Fprintln(c.file, c.line())
		return
	}
	c.timer.Reset(progressPeriod)
	// The bar would close itself when full, and spins when its total is −1.
	total, done := c.total, min(c.done, c.total-1)
	if total <= 0 {
		total, done = -1, c.done
	}
	if c.bar == nil || total != c.barTotal || total > 0 && int64(done) < c.bar.State().CurrentNum {
		c.clear()
		c.bar, c.barTotal = newBar(c.file, total), total
	}
	c.bar.Describe(c.caption())
	_ = c.bar.Set(done)
}

// line words the progress, as in "bootstrap: 40/999 (12s)".
func (c *console) line() string {
	text := terminal.Harmless(c.stage)
	if c.total > 0 {
		text += fmt.Sprintf(": %d/%d", c.done, c.total)
	} else if c.done > 0 {
		text += fmt.Sprintf(": %d", c.done)
	}
	elapsed := time.Since(c.opened).Round(time.Second).String()
	if c.isLong && c.messages {
		elapsed += ", probably of some minutes"
	}
	if c.countsJobs && c.done > 0 && c.total > c.done {
		left := time.Since(c.opened) / time.Duration(c.done) * time.Duration(c.total-c.done)
		elapsed += fmt.Sprintf(", about %v left", left.Round(time.Second))
	}
	return fmt.Sprintf("%s (%s)", text, elapsed)
}

func newBar(out io.Writer, total int) *progressbar.ProgressBar {
	options := []progressbar.Option{
		progressbar.OptionSetWriter(out), progressbar.OptionSetWidth(16), progressbar.OptionSetSpinnerChangeInterval(0),
	}
	if total > 0 {
		options = append(options, progressbar.OptionShowCount())
	}
	return progressbar.NewOptions(total, options...)
}

// caption is the stage, cut so that the bar stays on one line and can be cleared.
func (c *console) caption() string {
	const barColumns = 56
	caption := []rune(terminal.Harmless(c.stage))
	if columns, _, err := term.GetSize(int(c.file.Fd())); err == nil && columns > 0 {
		caption = caption[:min(len(caption), max(columns-barColumns, 0))]
	}
	return string(caption)
}

func (c *console) clear() {
	if c.bar != nil {
		_ = c.bar.Clear()
	}
}

// endProgress removes the bar, until progress is next reported.
func (c *console) endProgress() {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if c.timer != nil {
		c.timer.Stop()
	}
	c.clear()
	c.timer, c.bar = nil, nil
}

// before returns a writer that removes the bar before it writes to out, which may
// be the same terminal.
func (c *console) before(out io.Writer) io.Writer { return afterBar{c, out} }

type afterBar struct {
	console *console
	out     io.Writer
}

func (w afterBar) Write(text []byte) (int, error) {
	w.console.endProgress()
	return w.out.Write(text)
}
