// Package protocol is what the host and a plugin agree on: the handshake, the messages
// of family.proto, and their conversion to and from the types of core, which is all
// of ranef that it imports.
package protocol

//go:generate protoc --go_out=. --go_opt=paths=source_relative --go-grpc_out=. --go-grpc_opt=paths=source_relative family.proto

import (
	"context"
	"encoding/base64"
	"math"

	"github.com/hashicorp/go-plugin"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protodesc"

	"github.com/ranef-project/ranef/core"
)

const (
	// Version changes only when old plugins can no longer be served.
	Version = 1
	// Name is go-plugin's name for the one service.
	Name = "families"
	// SecretVariable is the environment variable that gives a plugin its launch's secret.
	SecretVariable = "RANEF_PLUGIN_SECRET"
	// SecretKey is the metadata key under which every call repeats the secret.
	SecretKey = "ranef-secret"
	// SchemaVariable is the environment variable that holds family.proto as a
	// FileDescriptorProto in base 64, so that a plugin can do without generated code.
	SchemaVariable = "RANEF_PLUGIN_SCHEMA"
	// MaxStreams is the most streams that the host keeps open.
	MaxStreams = 64
	// MaxMessage is the size of the largest message, in bytes.
	MaxMessage = math.MaxInt32
	// Window is the flow-control window, in bytes. Fixing it spares each round trip
	// the ping by which gRPC would estimate one.
	Window = 1 << 24
)

// Handshake lets a plugin tell that ranef started it.
var Handshake = plugin.HandshakeConfig{ProtocolVersion: Version, MagicCookieKey: "RANEF_PLUGIN", MagicCookieValue: "family"}

// Schema returns the value of [SchemaVariable].
func Schema() (string, error) {
	schema, err := proto.Marshal(protodesc.ToFileDescriptorProto(File_family_proto))
	return base64.StdEncoding.EncodeToString(schema), err
}

// WritesTheta says whether the method's first output is a theta.
func (m Method) WritesTheta() bool {
	switch m {
	case Method_START, Method_UPDATE, Method_RESTORE, Method_TIDY, Method_EMBED,
		Method_UNFREE, Method_CENTRE, Method_PLACE, Method_TRANSFORM:
		return true
	}
	return false
}

// Layout holds the numbers that fix the lengths of a law's outputs.
type Layout struct {
	q, masses, theta, names, parameters, points, sums int
}

// NewLayout returns the layout of a law with those traits at that shape.
func NewLayout(shape core.Shape, traits core.Traits) Layout {
	theta := traits.Size
	if theta == 0 {
		theta = len(traits.Names)
	}
	return Layout{len(shape.Terms), shape.Masses, theta, len(traits.Names), traits.Parameters, traits.Points, traits.Sums}
}

// Terms returns q.
func (l Layout) Terms() int { return l.q }

// Lengths appends the length of each output of a call. Those of LATENT are the law's to choose.
func (l Layout) Lengths(lengths []int, call *Call) []int {
	q := l.q
	if call.Method.WritesTheta() {
		lengths = append(lengths, l.theta)
	}
	switch call.Method {
	case Method_POINTS:
		return append(lengths, l.points*q, l.points)
	case Method_INTEGRATE:
		m := len(call.Likelihoods.GetRows())
		lengths = append(lengths, m, m, m*q, m*q*q, l.sums)
		if call.Likelihoods.GetUnweighted() {
			return append(lengths, m*q, m*q*q)
		}
	case Method_MOMENTS:
		return append(lengths, q, q*q)
	case Method_DRAW:
		return append(lengths, int(call.Draws)*q, int(call.Draws))
	case Method_VALUES:
		return append(lengths, l.names)
	case Method_FREE, Method_SCORE:
		return append(lengths, l.parameters)
	case Method_CENTRE:
		return append(lengths, q)
	case Method_MASSES:
		return append(lengths, l.masses*q, l.masses)
	case Method_LOG_DENSITY:
		return append(lengths, len(call.At)/q)
	case Method_PENALTY:
		return append(lengths, 1)
	}
	return lengths
}

// Plugin ties the service to go-plugin. The host leaves Service nil.
type Plugin struct {
	plugin.NetRPCUnsupportedPlugin
	Service FamiliesServer
}

// GRPCServer registers the service.
func (p *Plugin) GRPCServer(_ *plugin.GRPCBroker, server *grpc.Server) error {
	RegisterFamiliesServer(server, p.Service)
	return nil
}

// GRPCClient returns a [FamiliesClient].
func (*Plugin) GRPCClient(_ context.Context, _ *plugin.GRPCBroker, connection *grpc.ClientConn) (any, error) {
	return NewFamiliesClient(connection), nil
}
