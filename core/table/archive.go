package table

import (
	"archive/zip"
	"bufio"
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"net/url"
	"path"
	"strings"

	"github.com/ranef-project/ranef/core/charset"
)

// archive is the zip file of a workbook: parts of XML that name each other through
// relationships (ECMA-376, part 2).
type archive struct {
	parts    map[string]*zip.File // by partName
	unpacked int64
}

func openArchive(packed []byte) (*archive, error) {
	files, err := zip.NewReader(bytes.NewReader(packed), int64(len(packed)))
	if err != nil {
		return nil, errors.New("the workbook is damaged or cut short; save it again")
	}
	a := &archive{parts: map[string]*zip.File{}}
	for _, file := range files.File {
		a.unpacked += int64(min(file.UncompressedSize64, maxWorkbookBytes+1))
		a.parts[partName(file.Name)] = file
	}
	if a.unpacked > maxWorkbookBytes || swollen(int64(len(packed)), a.unpacked) {
		return nil, fmt.Errorf("the workbook unpacks to more than the limit of %d bytes or %d times its size; save the sheet as CSV", maxWorkbookBytes, maxPackRatio)
	}
	return a, nil
}

// partName gives one spelling to the name of a part, in which case does not count.
func partName(name string) string {
	if plain, err := url.PathUnescape(name); err == nil {
		name = plain
	}
	return strings.ToLower(path.Clean("/" + strings.ReplaceAll(name, `\`, "/")))
}

func (a *archive) has(part string) bool { return a.parts[partName(part)] != nil }

func damagedWorkbook(cause error) error {
	return fmt.Errorf("the workbook is damaged (%w); save it again", cause)
}

// open hands the text of a part to read.
func (a *archive) open(part string, read func(io.Reader) error) error {
	if !a.has(part) {
		return damagedWorkbook(errors.New("a part is missing"))
	}
	content, err := a.parts[partName(part)].Open()
	if err != nil {
		return damagedWorkbook(err)
	}
	defer func() { _ = content.Close() }()
	text, err := charset.NewReader(content, "")
	if err == nil {
		err = read(text)
	}
	if err == nil || errors.Is(err, errSheetTooLarge) {
		return err
	}
	return damagedWorkbook(err)
}

// textFrom returns the text of a part from the first tag that holds a word, or nil.
func (a *archive) textFrom(part, word string) (tail []byte, err error) {
	err = a.open(part, func(content io.Reader) error {
		tags := bufio.NewReader(content)
		for {
			tag, err := tags.ReadSlice('>')
			if tail != nil || bytes.Contains(tag, []byte(word)) {
				tail = append(tail, tag...)
			}
			if errors.Is(err, io.EOF) {
				return nil
			}
			if err != nil && !errors.Is(err, bufio.ErrBufferFull) {
				return err
			}
		}
	})
	return tail, err
}

// decode hands the XML of a part to read.
func (a *archive) decode(part string, read func(*xml.Decoder) error) error {
	return a.open(part, func(content io.Reader) error {
		decoder := xml.NewDecoder(content)
		decoder.CharsetReader = charsetReader
		return read(decoder)
	})
}

func charsetReader(name string, in io.Reader) (io.Reader, error) {
	if strings.HasPrefix(strings.ToLower(name), "utf") { // its byte-order mark has been heeded
		return in, nil
	}
	text, err := charset.NewReader(in, name)
	if err != nil {
		return nil, fmt.Errorf("it has the unknown encoding %q", name)
	}
	return text, nil
}

func (a *archive) unmarshal(part string, target any) error {
	return a.decode(part, func(decoder *xml.Decoder) error { return decoder.Decode(target) })
}

// eachElement streams a part, and calls visit at the start of each element that an
// earlier call has not consumed.
func (a *archive) eachElement(part string, visit func(*xml.Decoder, xml.StartElement) error) error {
	return a.decode(part, func(decoder *xml.Decoder) error {
		for {
			token, err := decoder.Token()
			if errors.Is(err, io.EOF) {
				return nil
			}
			if start, ok := token.(xml.StartElement); ok {
				err = visit(decoder, start)
			}
			if err != nil {
				return err
			}
		}
	})
}

// relationships lists the parts that one part refers to.
type relationships []struct {
	ID     string `xml:"Id,attr"`
	Type   string `xml:"Type,attr"`
	Target string `xml:"Target,attr"`
}

// relationships reads those of a part, or for "" those of the archive itself. Each
// target is given from the top of the archive.
func (a *archive) relationships(part string) (relationships, error) {
	folder, file := path.Split(part)
	listing := path.Join(folder, "_rels", file+".rels")
	if !a.has(listing) {
		return nil, nil
	}
	var list struct {
		Items relationships `xml:"Relationship"`
	}
	if err := a.unmarshal(listing, &list); err != nil {
		return nil, err
	}
	for i, item := range list.Items {
		target := strings.ReplaceAll(item.Target, `\`, "/")
		if !path.IsAbs(target) {
			target = path.Join(folder, target)
		}
		list.Items[i].Target = target
	}
	return list.Items, nil
}

// ofKind finds a part by the last word of its type, which strict and transitional files share.
func (r relationships) ofKind(kind, otherwise string) string {
	for _, item := range r {
		if path.Base(item.Type) == kind {
			return item.Target
		}
	}
	return otherwise
}

func (r relationships) withID(id string) string {
	for _, item := range r {
		if item.ID == id {
			return item.Target
		}
	}
	return ""
}
