package table

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/charset"
	"github.com/ranef-project/ranef/core/internal/cell"
)

// Read reads the table in a file, or on standard input if path is "-". The
// format is known by the content, not by the name.
func Read(path string, o Options) (*Table, error) {
	t, err := readFile(path, o)
	if err != nil {
		return nil, err
	}
	t.access = AccessOf(path)
	return t, nil
}

func readFile(path string, o Options) (*Table, error) {
	if path == "-" {
		return Parse(os.Stdin, "standard input", o)
	}
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, core.Refuse("cannot read the data: %w%s", err, nearestFile(path))
	}
	if err != nil {
		return nil, core.Refuse("cannot read the data: %w", err)
	}
	defer func() { _ = file.Close() }()
	if info, err := file.Stat(); err == nil && info.IsDir() {
		return nil, core.Refuse("%s is a folder; name a data file in it", path)
	}
	return Parse(file, path, o)
}

// nearestFile suggests a neighbour of a missing file that has its extension.
func nearestFile(path string) string {
	entries, _ := os.ReadDir(filepath.Dir(path))
	var names []string
	for _, entry := range entries {
		if !entry.IsDir() && filepath.Ext(entry.Name()) == filepath.Ext(path) {
			names = append(names, cell.Printable(entry.Name()))
		}
	}
	stems := make([]string, len(names))
	for i, name := range names {
		stems[i] = strings.TrimSuffix(name, filepath.Ext(path))
	}
	nearest, found := core.Nearest(strings.TrimSuffix(filepath.Base(path), filepath.Ext(path)), stems)
	if !found {
		return ""
	}
	return fmt.Sprintf("; did you mean %q?", nearest+filepath.Ext(path))
}

// Parse reads a table from r. The name stands for it in messages.
func Parse(r io.Reader, name string, o Options) (*Table, error) {
	if err := o.check(); err != nil {
		return nil, err
	}
	t, err := parse(bufio.NewReader(r), name, o)
	if err != nil && !errors.Is(err, core.ErrRefused) {
		return nil, core.Refuse("cannot read %s: %w", name, err)
	}
	return t, err
}

func parse(in *bufio.Reader, name string, o Options) (*Table, error) {
	if startsWith(in, "\x1f\x8b") {
		packed := &countingReader{Reader: in}
		unpacked, err := gzip.NewReader(packed)
		if err != nil {
			return nil, err
		}
		in = bufio.NewReader(&unpacker{unpacked: countingReader{Reader: unpacked}, packed: packed})
	}
	if startsWith(in, frameSignature) {
		return parseFrame(in, o)
	}
	if startsWith(in, "PK\x03\x04") {
		return parseWorkbook(in, name, o)
	}
	for _, format := range foreignFormats {
		if startsWith(in, format.signature) {
			return nil, core.Refuse("%s is %s, which ranef does not read; save it as CSV or xlsx", name, format.name)
		}
	}
	if o.Sheet != "" {
		return nil, core.Refuse("`sheet` is set, but %s is not a workbook; remove the key", name)
	}
	text, err := charset.NewReader(in, o.Encoding)
	if err != nil {
		return nil, err
	}
	return parseText(text, origin{name: name, unit: inText}, o)
}

var foreignFormats = []struct{ signature, name string }{
	{"\xd0\xcf\x11\xe0", "an old Excel workbook (.xls) or one with a password"},
	{"%PDF-", "a PDF document"},
	{"PAR1\x15", "a Parquet file"},
	{"$FL2", "an SPSS file"},
	{"<stata_dta>", "a Stata file"},
	{"RDX3\n", "an R data file"},
	{"X\n\x00\x00", "an R data file"},
	{"\xfd7zXZ", "packed with xz"},
	{"\x28\xb5\x2f\xfd", "packed with zstd"},
	{"<!DOCTYPE", "a web page"},
	{"<!doctype", "a web page"},
	{"<html", "a web page"},
	{"<?xml", "an XML document"},
	{`[{"`, "a JSON document"},
	{`{"`, "a JSON document"},
}

func startsWith(in *bufio.Reader, signature string) bool {
	start, _ := in.Peek(len(signature)) // an error comes again on reading
	return bytes.Equal(start, []byte(signature))
}

type countingReader struct {
	io.Reader
	count int64
}

func (r *countingReader) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	r.count += int64(n)
	return n, err
}

// unpacker stops a stream that swells more than any real table does.
type unpacker struct {
	unpacked countingReader
	packed   *countingReader
}

func (u *unpacker) Read(p []byte) (int, error) {
	if swollen(u.packed.count, u.unpacked.count) {
		return 0, fmt.Errorf("it unpacks to over %d times its size, which is the limit; unpack it first", maxPackRatio)
	}
	n, err := u.unpacked.Read(p)
	if errors.Is(err, io.ErrUnexpectedEOF) {
		err = errors.New("the gzip stream is cut short; copy the file again")
	}
	return n, err
}

func swollen(packed, unpacked int64) bool {
	return unpacked > freeUnpacked && unpacked > maxPackRatio*packed
}
