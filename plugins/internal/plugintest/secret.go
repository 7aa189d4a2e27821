package plugintest

import (
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/ranef-project/ranef/plugins/internal/protocol"
)

// CheckSecret fails unless a plugin answers just the calls that carry its secret.
func CheckSecret(t *testing.T, client protocol.FamiliesClient, right string) {
	for secret, want := range map[string]codes.Code{right: codes.OK, "wrong": codes.Unauthenticated, "": codes.Unauthenticated} {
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
