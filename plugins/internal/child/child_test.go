package child

import (
	"runtime"
	"testing"
)

func TestOnlyLocalAddressesPass(t *testing.T) {
	for _, test := range []struct {
		network, address string
		want             bool
	}{
		{"unix", "/tmp/folder/plugin", true},
		{"tcp", "127.0.0.1:10000", runtime.GOOS == "windows"},
		{"tcp", "0.0.0.0:10000", false},
		{"tcp", "192.0.2.1:10000", false},
		{"tcp", "example.com:10000", false},
	} {
		if _, _, err := new(Process).PluginToHost(test.network, test.address); (err == nil) != test.want {
			t.Errorf("%s %s: got %v", test.network, test.address, err)
		}
	}
}
