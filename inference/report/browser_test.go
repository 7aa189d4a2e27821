package report_test

import (
	"context"
	"encoding/json"
	"html"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"
)

// inspector is a page that shows the report in a frame of each width, and writes down what it finds.
const inspector = `<!DOCTYPE html><meta charset="utf-8">
<iframe src="report.html" width="360"></iframe><iframe src="report.html" width="1200"></iframe><pre></pre>
<script>onload = () => document.querySelector("pre").textContent = JSON.stringify(
  [...document.querySelectorAll("iframe")].map(frame => {
    const page = frame.contentDocument, all = selector => [...page.querySelectorAll(selector)];
    all("details").forEach(folded => folded.open = true);
    const spills = text => {
      const a = text.getBoundingClientRect(), b = text.ownerSVGElement.getBoundingClientRect();
      return a.left < b.left - 2 || a.right > b.right + 2 || a.top < b.top - 2 || a.bottom > b.bottom + 2;
    };
    return {
      Width: +frame.width, Overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
      Scrolling: all(".scroll").filter(box => box.scrollWidth > box.clientWidth).length,
      Foreign: all("script, img, link, iframe, [src], a:not([href^='#'])").length,
      Title: page.querySelector("h1").textContent,
      Cells: all("td").map(cell => cell.textContent), Labels: all("svg text").map(text => text.textContent),
      Charts: all("svg").map(svg => svg.getBoundingClientRect().width),
      Spilt: all("svg text").filter(spills).map(text => text.textContent),
    };
  }));</script>`

// view is what the inspector finds in one frame.
type view struct {
	Width, Overflow, Foreign int
	// Scrolling counts the tables that are wider than the page.
	Scrolling            int
	Title                string
	Cells, Labels, Spilt []string
	Charts               []float64
}

func TestInBrowser(t *testing.T) {
	browser := findChromium(t)
	rows := oddTable()
	made := reportOf(t, save(t, rows, oddFormula, "family: [t, msnpml], masses: 1..2, trace: true"), rows)
	charts := 0
	for _, figure := range made.Figures() {
		charts += len(figure.Charts)
	}
	views := inspect(t, browser, htmlOf(t, made))
	if len(views) != 2 {
		t.Fatalf("the browser showed %d frames, want 2", len(views))
	}
	for _, v := range views {
		if v.Overflow > 0 || len(v.Spilt) > 0 {
			t.Errorf("at %d pixels the page is %d too wide, and these labels leave their charts: %q", v.Width, v.Overflow, v.Spilt)
		}
		if v.Scrolling > 0 {
			t.Errorf("at %d pixels, %d tables must be scrolled sideways", v.Width, v.Scrolling)
		}
		if len(v.Charts) != charts || slices.Min(v.Charts) < 280 {
			t.Errorf("at %d pixels the charts have the widths %v; want %d of at least 280", v.Width, v.Charts, charts)
		}
		isGroup := func(cell string) bool { return strings.HasPrefix(cell, "<img src=") }
		if v.Foreign > 0 || v.Title != oddFormula || !slices.Contains(v.Labels, "<script>") || !slices.ContainsFunc(v.Cells, isGroup) {
			t.Errorf("names did not stay text: %+v", v)
		}
	}
}

func findChromium(t *testing.T) string {
	for _, name := range []string{"chromium", "chromium-browser", "google-chrome"} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	if os.Getenv("CI") == "true" {
		t.Fatal("there is no chromium on PATH, and CI must test the report in a browser")
	}
	t.Skip("there is no chromium on PATH, so the report is not tested in a browser")
	return ""
}

func inspect(t *testing.T, browser, report string) (views []view) {
	folder := t.TempDir()
	for name, content := range map[string]string{"report.html": report, "inspector.html": inspector} {
		if err := os.WriteFile(filepath.Join(folder, name), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	args := []string{
		"--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
		"--disable-component-update", "--disable-sync", "--user-data-dir=" + filepath.Join(folder, "profile"),
		"--allow-file-access-from-files", "--dump-dom",
	}
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox") // Chromium does not start as root without it.
	}
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	defer cancel()
	address := url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(folder), "/") + "/inspector.html"}
	command, log := exec.CommandContext(ctx, browser, append(args, address.String())...), new(strings.Builder)
	command.Stderr, command.WaitDelay = log, 10*time.Second
	dom, err := command.Output()
	found := regexp.MustCompile(`<pre>(.+)</pre>`).FindSubmatch(dom)
	if err != nil || found == nil {
		t.Fatalf("the browser gave no findings (%v):\n%s", err, log)
	}
	if err := json.Unmarshal([]byte(html.UnescapeString(string(found[1]))), &views); err != nil {
		t.Fatal(err)
	}
	return views
}
