// Package server is the plugin's end of the protocol. Of ranef it imports core and protocol.
package server

import (
	"context"
	"crypto/subtle"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/go-plugin"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/plugins/internal/protocol"
)

// Serve answers the host that started this process, and ends the process when the host goes.
func Serve(service protocol.FamiliesServer) {
	secret := os.Getenv(protocol.SecretVariable)
	if secret == "" {
		fmt.Fprintf(os.Stderr, "This is a plugin for ranef, which starts it. Try: ranef list --plugin %s\n", os.Args[0])
		os.Exit(2)
	}
	go func() {
		// The host holds the other end of standard input, which closes however the host ends.
		_, _ = io.Copy(io.Discard, os.Stdin)
		os.Exit(0)
	}()
	plugin.Serve(&plugin.ServeConfig{
		HandshakeConfig: protocol.Handshake,
		Plugins:         plugin.PluginSet{protocol.Name: &protocol.Plugin{Service: service}},
		Logger:          hclog.New(&hclog.LoggerOptions{Level: hclog.Warn, JSONFormat: true}),
		GRPCServer:      func(options []grpc.ServerOption) *grpc.Server { return newGRPC(secret, options...) },
	})
}

// newGRPC returns a gRPC server that answers only calls that carry the secret.
func newGRPC(secret string, options ...grpc.ServerOption) *grpc.Server {
	admit := func(ctx context.Context) error {
		given := metadata.ValueFromIncomingContext(ctx, protocol.SecretKey)
		if len(given) != 1 || subtle.ConstantTimeCompare([]byte(given[0]), []byte(secret)) != 1 {
			return status.Error(codes.Unauthenticated, "this plugin answers only the process that started it")
		}
		return nil
	}
	return grpc.NewServer(append(options,
		grpc.MaxRecvMsgSize(protocol.MaxMessage),
		grpc.StaticStreamWindowSize(protocol.Window), grpc.StaticConnWindowSize(protocol.Window),
		grpc.UnaryInterceptor(func(ctx context.Context, request any, _ *grpc.UnaryServerInfo, next grpc.UnaryHandler) (any, error) {
			if err := admit(ctx); err != nil {
				return nil, err
			}
			return next(ctx, request)
		}),
		grpc.StreamInterceptor(func(service any, stream grpc.ServerStream, _ *grpc.StreamServerInfo, next grpc.StreamHandler) error {
			if err := admit(stream.Context()); err != nil {
				return err
			}
			return next(service, stream)
		}),
	)...)
}

// Service serves components.
type Service struct {
	protocol.UnimplementedFamiliesServer
	Families   []core.Family
	Objectives []core.Objective
	Criteria   []core.Criterion
}

// Describe lists them.
func (s Service) Describe(context.Context, *protocol.DescribeRequest) (*protocol.Description, error) {
	d := new(protocol.Description)
	return d, errors.Join(describe(&d.Families, s.Families), describe(&d.Objectives, s.Objectives), describe(&d.Criteria, s.Criteria))
}

func describe[T interface{ Info() core.Info }](list *[]*protocol.Info, components []T) error {
	for _, component := range components {
		info, err := protocol.FromInfo(component.Info())
		if err != nil {
			return err
		}
		*list = append(*list, info)
	}
	return nil
}

// Evaluate answers the requests of one stream. The stream has laws of its own, so
// one goroutine uses each.
func (s Service) Evaluate(stream protocol.Families_EvaluateServer) error {
	laws := shelf{families: s.Families, objectives: s.Objectives, criteria: s.Criteria, laws: map[string]*boundLaw{}}
	for {
		request, err := stream.Recv()
		if err == nil {
			err = stream.Send(laws.answer(request))
		}
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
	}
}
