package server

import (
	"context"
	"net"
	"strconv"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/test/bufconn"
	"google.golang.org/protobuf/proto"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/families/normal"
	"github.com/ranef-project/ranef/plugins/internal/plugintest"
	"github.com/ranef-project/ranef/plugins/internal/protocol"
)

func TestOnlyTheSecretAdmits(t *testing.T) {
	listener, server := bufconn.Listen(1<<16), newGRPC("right")
	protocol.RegisterFamiliesServer(server, Service{})
	go func() { _ = server.Serve(listener) }()
	defer server.Stop()
	connection, err := grpc.NewClient("passthrough:memory", grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithContextDialer(func(ctx context.Context, _ string) (net.Conn, error) { return listener.DialContext(ctx) }))
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = connection.Close() }()
	plugintest.CheckSecret(t, protocol.NewFamiliesClient(connection), "right")
}

func TestTheShelfIsBounded(t *testing.T) {
	laws := shelf{families: []core.Family{normal.New()}, laws: map[string]*boundLaw{}}
	for i := range 3 * shelfSize {
		shape, err := proto.Marshal(&protocol.Shape{Family: "normal", Terms: []string{strconv.Itoa(i)}, Scale: []float64{1}, Basis: []float64{1}})
		if err == nil {
			_, err = laws.bind(shape)
		}
		if err != nil || len(laws.laws) > shelfSize {
			t.Fatalf("the shelf holds %d laws: %v", len(laws.laws), err)
		}
	}
}
