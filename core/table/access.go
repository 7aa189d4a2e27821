package table

import (
	"io/fs"
	"os"
)

// Access limits who may use the files that are made from some data, so that none is more open
// than the data are. The zero value sets no limit but the umask.
type Access struct {
	// denied holds the permissions that the data withhold from their group and from others.
	denied fs.FileMode
	// group is that of the data, where it may read what others may not.
	group    int
	hasGroup bool
}

// The permissions of a file's group, and of all others.
const (
	groupBits, groupRead fs.FileMode = 0o070, 0o040
	otherBits, otherRead fs.FileMode = 0o007, 0o004
)

// AccessOf returns the access that some files all give. Standard input is "-". What is no
// ordinary file, such as a pipe, says nothing of who may read its data.
func AccessOf(paths ...string) (all Access) {
	for _, path := range paths {
		info, err := os.Stat(path)
		if path == "-" {
			info, err = os.Stdin.Stat()
		}
		if err == nil && info.Mode().IsRegular() {
			all = all.And(accessOf(info))
		}
	}
	return all
}

func accessOf(info fs.FileInfo) Access {
	const readAndWrite = 0o066
	mode := info.Mode().Perm()
	a := Access{denied: readAndWrite &^ mode}
	if mode&groupRead == 0 {
		a.denied |= groupBits
	}
	if mode&otherRead == 0 {
		a.denied |= otherBits
	}
	if mode&groupRead != 0 && mode&otherRead == 0 {
		a.group, a.hasGroup = groupOf(info)
	}
	return a
}

// Access returns that of the table's file.
func (t *Table) Access() Access { return t.access }

// And returns what both allow.
func (a Access) And(b Access) Access {
	if !a.hasGroup {
		a, b = b, a
	}
	a.denied |= b.denied
	if b.hasGroup && b.group != a.group {
		a.denied |= groupBits
	}
	return a
}

// Denied returns the permissions that a new file must lack, as a umask does.
func (a Access) Denied() fs.FileMode { return a.denied }

// Create makes a file that must not exist yet.
func (a Access) Create(path string) (*os.File, error) {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666&^a.denied)
	if err == nil {
		a.keepToGroup(path)
	}
	return file, err
}

// MkdirAll makes a folder and its parents. One that exists is left as it is.
func (a Access) MkdirAll(path string) error {
	_, missing := os.Stat(path)
	err := os.MkdirAll(path, 0o777&^a.denied)
	if err == nil && missing != nil {
		a.keepToGroup(path)
	}
	return err
}

// keepToGroup gives a new file to the data's group, or else closes it to its own.
func (a Access) keepToGroup(path string) {
	if !a.hasGroup || os.Chown(path, -1, a.group) == nil {
		return
	}
	if info, err := os.Stat(path); err == nil {
		_ = os.Chmod(path, info.Mode()&^groupBits) // some file systems have no permissions
	}
}

// inherit gives a new file the permissions of the one that it replaces, but for those who may not read the data.
func (a Access) inherit(file *os.File, old fs.FileInfo) {
	mode := old.Mode().Perm()
	if a.denied&groupRead != 0 {
		mode &^= groupBits
	}
	if a.denied&otherRead != 0 {
		mode &^= otherBits
	}
	_ = file.Chmod(mode) // some file systems have no permissions
	a.keepToGroup(file.Name())
}
