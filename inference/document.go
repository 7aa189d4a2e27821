package inference

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/ranef-project/ranef/core"
)

// maxDocument is the size in bytes of the largest document that is read.
const maxDocument = 1 << 30

// ReadDocument reads a saved document from a file, or from standard input if path is "-".
func ReadDocument(path string) (*core.Document, error) {
	if path == "-" {
		return ParseDocument(os.Stdin, "standard input")
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, unreadable(path, err)
	}
	defer func() { _ = file.Close() }()
	return ParseDocument(file, path)
}

// storedDocument decodes as [core.Document] does, but can tell a missing number from a zero.
type storedDocument struct {
	core.Document
	Fits []struct {
		core.Fit
		Estimates []struct {
			core.Estimate
			Value *float64 `json:"estimate"`
		} `json:"estimates"`
	} `json:"fits"`
}

// ParseDocument reads a saved document, and refuses one that is damaged or of
// another version. The name stands for it in messages.
func ParseDocument(r io.Reader, name string) (*core.Document, error) {
	// PowerShell's ">" saves UTF-16, with a byte-order mark.
	text, err := readObject(transform.NewReader(r, unicode.BOMOverride(transform.Nop)), name)
	if err != nil {
		return nil, err
	}
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields()
	var stored storedDocument
	// An unknown key or a wrong type does not stop the decoder, so the version is known.
	err = decoder.Decode(&stored)
	switch {
	case stored.Version > core.DocumentVersion:
		return nil, core.Refuse("%s has format version %d, and this ranef reads up to version %d: upgrade ranef", name, stored.Version, core.DocumentVersion)
	case err != nil:
		err = inWords(err, text)
	case len(bytes.TrimSpace(text[decoder.InputOffset():])) > 0:
		err = errors.New("more text follows the document")
	default:
		err = stored.finish()
	}
	if err != nil {
		return nil, core.Refuse("%s is damaged, or is not a saved fit: %w. Save one with \"ranef fit --out\"", name, err)
	}
	return &stored.Document, nil
}

// readObject reads all of a JSON object's text, and little of anything else.
func readObject(r io.Reader, name string) ([]byte, error) {
	var text bytes.Buffer
	if _, err := text.ReadFrom(io.LimitReader(r, 4096)); err != nil {
		return nil, unreadable(name, err)
	}
	start := bytes.TrimLeft(text.Bytes(), " \t\r\n")
	if !bytes.HasPrefix(start, []byte("{")) {
		return nil, core.Refuse("%s is not a saved fit: give the JSON file that \"ranef fit --out\" wrote", name)
	}
	if _, err := text.ReadFrom(io.LimitReader(r, maxDocument)); err != nil {
		return nil, unreadable(name, err)
	}
	if text.Len() > maxDocument {
		return nil, core.Refuse("%s is larger than %d MiB, the most that a saved fit may be", name, maxDocument>>20)
	}
	return text.Bytes(), nil
}

func unreadable(name string, err error) error {
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		err = cause.Err
	}
	return core.Refuse("cannot read %s: %w", name, err)
}

// inWords rewords an error of the JSON decoder.
func inWords(err error, text []byte) error {
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return fmt.Errorf("line %d: %w", 1+bytes.Count(text[:min(syntax.Offset, int64(len(text)))], []byte("\n")), err)
	}
	if mismatch, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return fmt.Errorf("the key %q cannot hold this %s", mismatch.Field[strings.LastIndex(mismatch.Field, ".")+1:], mismatch.Value)
	}
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return errors.New("it is cut short")
	}
	return errors.New(strings.TrimPrefix(err.Error(), "json: "))
}

// finish moves the fits into the document, and checks what needs no component.
func (s *storedDocument) finish() error {
	d := &s.Document
	for i, stored := range s.Fits {
		fit := stored.Fit
		for _, e := range stored.Estimates {
			if e.Value == nil {
				return fmt.Errorf("fit %d has no estimate of %q", i, e.Term)
			}
			e.Estimate.Estimate = *e.Value
			fit.Estimates = append(fit.Estimates, e.Estimate)
		}
		d.Fits = append(d.Fits, fit)
	}
	switch {
	case d.Version < 1:
		return errors.New("it has no version")
	case len(d.Fits) == 0:
		return errors.New("it has no fits")
	case d.Selected < 0 || d.Selected >= len(d.Fits):
		return fmt.Errorf("it selects fit %d, and has fits 0 to %d", d.Selected, len(d.Fits)-1)
	case !slices.Equal(d.RandomTerms, d.Design.Random):
		return errors.New("its random terms are not those of its design")
	}
	return nil
}
