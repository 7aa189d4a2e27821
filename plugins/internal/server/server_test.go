package server

import (
	"context"
	"net"
	"strconv"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/grpc/test/bufconn"
	"google.golang.org/protobuf/proto"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/families/normal"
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
	client := protocol.NewFamiliesClient(connection)

	for secret, want := range map[string]codes.Code{"right": codes.OK, "wrong": codes.Unauthenticated, "": codes.Unauthenticated} {
		ctx := t.Context()
		if secret != "" {
			ctx = metadata.AppendToOutgoingContext(ctx, protocol.SecretKey, secret)
		}
		if _, err := client.Describe(ctx, new(protocol.DescribeRequest)); status.Code(err) != want {
			t.Errorf("Describe with the secret %q gave %v, want %v", secret, err, want)
		}
		stream, err := client.Evaluate(ctx)
		if err != nil {
			t.Fatal(err)
		}
		_ = stream.Send(new(protocol.Request)) // Recv reports any failure.
		if _, err := stream.Recv(); status.Code(err) != want {
			t.Errorf("Evaluate with the secret %q gave %v, want %v", secret, err, want)
		}
	}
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
