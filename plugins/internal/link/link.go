package link

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/hashicorp/go-plugin"
	"google.golang.org/grpc/status"

	"github.com/ranef-project/ranef/plugins/internal/child"
	"github.com/ranef-project/ranef/plugins/internal/protocol"
)

// Link carries requests to a plugin. It is safe for concurrent use. Its first failure
// is final, and ends the process.
type Link struct {
	ctx     context.Context
	fail    context.CancelCauseFunc
	process *child.Process
	client  *plugin.Client
	service protocol.FamiliesClient
	output  *transcript
	closing sync.Once

	places  chan struct{} // holds a token for each stream in use
	mutex   sync.Mutex
	streams []*stream
}

// stream carries one request at a time. The link's mutex guards busy and ticks.
type stream struct {
	protocol.Families_EvaluateClient
	busy  bool
	ticks int // of the watchdog, since the stream became busy
}

// Exchange sends a request and returns its reply.
func (l *Link) Exchange(request *protocol.Request) (reply *protocol.Reply, err error) {
	s := l.take()
	defer l.release(s)
	if s.Families_EvaluateClient == nil {
		s.Families_EvaluateClient, err = l.service.Evaluate(l.ctx)
	}
	if err == nil {
		err = s.Send(request)
	}
	if err == nil || errors.Is(err, io.EOF) { // After EOF from Send, Recv has the cause.
		reply, err = s.Recv()
	}
	if err != nil {
		l.broke(err)
	}
	return reply, l.Err()
}

// take returns the first idle stream, whose laws are likeliest to be bound already.
func (l *Link) take() *stream {
	l.places <- struct{}{}
	l.mutex.Lock()
	defer l.mutex.Unlock()
	for _, s := range l.streams {
		if !s.busy {
			s.busy, s.ticks = true, 0
			return s
		}
	}
	s := &stream{busy: true}
	l.streams = append(l.streams, s)
	return s
}

func (l *Link) release(s *stream) {
	l.mutex.Lock()
	s.busy = false
	l.mutex.Unlock()
	<-l.places
}

// watch ends the link when a request has waited longer than limit. It counts ticks
// rather than reading a clock, so time that the host spends suspended does not count.
func (l *Link) watch(limit time.Duration) {
	const ticks = 30
	ticker := time.NewTicker(max(limit/ticks, time.Millisecond))
	defer ticker.Stop()
	for {
		select {
		case <-l.ctx.Done():
			l.Close()
			return
		case <-ticker.C:
		}
		l.mutex.Lock()
		for _, s := range l.streams {
			s.ticks++
			if s.busy && s.ticks >= ticks {
				l.fail(fmt.Errorf("hangs: it gave no answer within %v, and was stopped; %s", limit, ifSlow))
			}
		}
		l.mutex.Unlock()
	}
}

// broke records why a stream failed, unless the link has a cause already.
func (l *Link) broke(err error) {
	if l.ctx.Err() != nil {
		return
	}
	if ending, ended := l.process.Status(); ended {
		l.fail(fmt.Errorf("crashed (%s)%s", ending, l.lastWords()))
		return
	}
	l.fail(fmt.Errorf("broke off the connection: %s", Printable(status.Convert(err).Message())))
}

// lastWords ends the process, and quotes what it wrote to standard error, if anything.
func (l *Link) lastWords() string {
	l.process.Stop()
	l.client.Kill() // This waits for the output to be read.
	if line := l.output.telling(); line != "" {
		return ": " + line
	}
	return ""
}

// Err returns the failure that ended the link, if it has ended.
func (l *Link) Err() error {
	if l.ctx.Err() == nil {
		return nil
	}
	cause := context.Cause(l.ctx)
	if errors.Is(cause, context.Canceled) || errors.Is(cause, context.DeadlineExceeded) {
		return fmt.Errorf("was stopped: %w", cause)
	}
	return cause
}

// Close ends the process and waits for it.
func (l *Link) Close() {
	l.closing.Do(func() {
		l.fail(errors.New("has been closed"))
		if l.process != nil {
			l.process.Stop()
			l.client.Kill()
		}
	})
}
