"""Serves families, objectives and criteria written in Python to ranef. Only serve() needs grpcio and protobuf.

This one file is both ranef.plugin and ranef_plugin, and may be copied beside a plugin.

Pass serve() what density(), points(), objective() or criterion() makes of one function. For
a faster family, subclass Law and pass a Family for it. Names and meanings are those of ranef's
packages simple and core, but methods return their results. Matrices are flat, row by row.
The messages of family.proto arrive as they are; the classes marked Protocol give
their fields.
"""

import base64
import functools
import hmac
import importlib
import json
import math
import os
import sys
import threading
import traceback
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, field
from typing import Any, Optional, Protocol, Union

Vector = Sequence[float]
# A parameter's name gives a number, or a list of them if it is per_term or per_mass.
Values = dict[str, Any]

_VERSION = 1
_STREAMS = 64
_LAWS_KEPT = 64
_WRITE_THETA = {"start", "update", "restore", "tidy", "embed", "unfree", "centre", "place", "transform"}
_ONE_OUTPUT = _WRITE_THETA - {"centre"} | {"values", "free", "score", "log_density"}
_ARGUMENTS = {
    "start": ["guess"], "update": ["theta", "statistics"], "integrate": ["theta", "likelihoods"],
    "draw": ["theta", "seed", "draws"], "restore": ["values"], "embed": ["other"], "unfree": ["free"],
    "score": ["theta", "statistics"], "place": ["theta", "at", "weights"], "transform": ["theta", "matrix"],
    "log_density": ["theta", "at"], "limits": ["values"],
}


class Refusal(Exception):
    """The user's input is at fault. Raise it on binding, or from restore."""


class Guess(Protocol):
    effects: Vector
    covariance: Vector
    attempt: int
    seed: int


class Statistics(Protocol):
    groups: float
    counts: Vector
    linear: Vector
    quadratic: Vector
    hold_points: bool
    second: Vector
    sums: Vector


class Fitted(Protocol):
    family: str
    options: str
    names: Sequence[str]
    values: Vector
    covariance: Vector
    at: Vector
    weights: Vector


@dataclass
class Shape:
    """All that a family learns about a problem."""

    terms: list[str]
    masses: int
    options: dict[str, Any]
    scale: list[float]
    basis: list[float]


@dataclass
class Traits:
    """What a law is and can do."""

    names: list[str]
    parameters: int
    points: int = 0
    size: int = 0
    uses_basis: bool = False
    symmetries: Sequence[Vector] = ()
    contains: Sequence[tuple[str, dict[str, Any], int]] = ()  # family, options, masses
    free: bool = False
    score: bool = False
    shifts: Sequence[Vector] = ()
    movable: bool = False
    links: Sequence[tuple[int, Vector]] = ()  # mass, map
    transforms: bool = False
    shared_scale: bool = False
    gaussian: bool = False
    sums: int = 0
    density: bool = False
    density_only: bool = False
    penalised: bool = False
    statement: Optional[dict[str, Any]] = None  # density() and points() set it


class Law:
    """A family at one shape. It keeps no parameters: they travel in theta.

    Set traits, and add start(guess) and update(theta, statistics). Then add points(theta),
    or integrate(theta, likelihoods), moments(theta) and draw(theta, seed, draws), and any
    method that the traits declare. One with several outputs returns them as a tuple.
    """

    traits: Traits

    def values(self, theta: Vector) -> Vector:
        return theta

    def restore(self, values: Vector) -> Vector:
        return values

    def tidy(self, theta: Vector) -> Vector:
        return theta

    def embed(self, other: Fitted) -> Optional[Vector]:
        return None

    def limits(self, values: Vector) -> Sequence[str]:
        return []


@dataclass
class Option:
    """A key that a spec may give beside the family's name."""

    name: str
    type: str
    summary: str
    example: Any = None
    required: bool = False


@dataclass
class Family:
    """A kind of law. bind is usually a subclass of Law."""

    name: str
    summary: str
    bind: Callable[[Shape], Law]
    masses: bool = False
    options: list[Option] = field(default_factory=list)


@dataclass
class Parameter:
    """A number to estimate. per_term gives one for each random term, in its units, and per_mass one for each mass."""

    name: str
    min: float = -math.inf
    max: float = math.inf
    start: float = math.nan
    per_term: bool = False
    per_mass: bool = False


@dataclass
class Contained:
    """A smaller model that a stated law can equal. at(fit) gives the values at which it does, or None.

    terms, unless it is 0, is the only number of random terms at which the law contains it.
    """

    family: str
    at: Callable[[Fitted], Optional[Values]]
    options: dict[str, Any] = field(default_factory=dict)
    masses: int = 0
    terms: int = 0


@dataclass
class Moments:
    """What is known of a stated law, with a number for each random term. The kurtosis of a normal law is 3."""

    mean: Vector = ()
    variance: Vector = ()
    skewness: Vector = ()
    kurtosis: Vector = ()


@dataclass
class _Statement:
    function: Callable[..., Any]
    has_points: bool
    parameters: Sequence[Parameter]
    penalty: Optional[Callable[[Values], float]]
    symmetric: bool
    symmetries: Optional[Callable[[int], Sequence[Vector]]]
    contains: Sequence[Contained]
    moments: Optional[Callable[[Values], Moments]]


def density(name: str, summary: str, log_density: Callable[[Vector, Values], float],
            parameters: Sequence[Parameter], penalty: Optional[Callable[[Values], float]] = None, *,
            symmetric: bool = False, symmetries: Optional[Callable[[int], Sequence[Vector]]] = None,
            contains: Sequence[Contained] = (), moments: Optional[Callable[[Values], Moments]] = None) -> Family:
    """A family that is just log_density(b, p) for one group's effects b, up to a constant.

    symmetric says that b and -b have one law, and symmetries(q) gives further maps that leave it
    unchanged. "ranef conform" checks these, contains and moments.
    """
    statement = _Statement(log_density, False, parameters, penalty, symmetric, symmetries, contains, moments)
    return Family(name, summary, functools.partial(_Stated, statement), any(p.per_mass for p in parameters))


def points(name: str, summary: str, support: Callable[[Values, int], tuple[Vector, Vector]],
           parameters: Sequence[Parameter], penalty: Optional[Callable[[Values], float]] = None,
           masses: bool = False, *,
           symmetric: bool = False, symmetries: Optional[Callable[[int], Sequence[Vector]]] = None,
           contains: Sequence[Contained] = (), moments: Optional[Callable[[Values], Moments]] = None) -> Family:
    """A family that is just support(p, masses): K×q points, and K weights with any sum. The rest is as in density()."""
    statement = _Statement(support, True, parameters, penalty, symmetric, symmetries, contains, moments)
    return Family(name, summary, functools.partial(_Stated, statement), masses or any(p.per_mass for p in parameters))


class _Stated(Law):
    """theta holds the parameters' values. ranef supplies all the other methods."""

    def __init__(self, stated: _Statement, shape: Shape) -> None:
        self.function, self.parameters, self.penalise = stated.function, stated.parameters, stated.penalty
        self.known, self.shape, q = stated.moments, shape, len(shape.terms)
        self.contains = [model for model in stated.contains if model.terms in (0, q)]
        mirror = [-1.0 if row == column else 0.0 for row in range(q) for column in range(q)]
        maps = [*([mirror] if stated.symmetric else []), *(stated.symmetries(q) if stated.symmetries else [])]
        statement = {"parameters": [asdict(p) for p in stated.parameters], "points": stated.has_points,
                     "moments": stated.moments is not None}
        self.traits = Traits([], 0, penalised=stated.penalty is not None, statement=statement, symmetries=maps,
                             contains=[(model.family, model.options, model.masses) for model in self.contains])

    def embed(self, other: Fitted) -> Optional[Vector]:
        for model in self.contains:
            named = (model.family, model.options) == (other.family, json.loads(other.options or "{}"))
            values = model.at(other) if named else None
            if values is not None:
                return [number for p in self.parameters for number in _listed(values[p.name])]
        return None

    def moments(self, theta: Vector) -> Sequence[Vector]:
        known = self.known(self.named(theta)) if self.known else Moments()
        return [_listed(moment) for moment in (known.mean, known.variance, known.skewness, known.kurtosis)]

    def named(self, theta: Vector) -> Values:
        values: Values = {}
        for p in self.parameters:
            size = (len(self.shape.terms) if p.per_term else 1) * (self.shape.masses if p.per_mass else 1)
            values[p.name] = theta[:size] if p.per_term or p.per_mass else theta[0]
            theta = theta[size:]
        return values

    def points(self, theta: Vector) -> Any:
        return self.function(self.named(theta), self.shape.masses)

    def penalty(self, theta: Vector) -> float:
        return self.penalise(self.named(theta)) if self.penalise else 0.0

    def log_density(self, theta: Vector, at: Vector) -> Vector:
        values, q, logs = self.named(theta), len(self.shape.terms), []
        for first in range(0, len(at), q):
            try:
                logs.append(self.function(at[first:first + q], values))
            except (OverflowError, ValueError, ZeroDivisionError):
                # Where Go gives Inf or NaN, math raises. ranef refuses such a point only where the law has mass.
                logs.append(math.nan)
        return logs


def _listed(value: Any) -> Vector:
    return list(value) if hasattr(value, "__iter__") else [value]


@dataclass
class Objective:
    """What objective() makes."""

    name: str
    summary: str
    value: Callable[..., tuple[float, Vector]]
    centre: float
    refit: float
    options: Sequence[Option]


def objective(name: str, summary: str, value: Callable[..., tuple[float, Vector]], *,
              centre: float = 0.99, refit: float = 0.0, options: Sequence[Option] = ()) -> Objective:
    """An objective that is just value(logliks, **options): a convex, rising function and its gradient.

    At the robust start, the share centre of sound groups have logliks above zero. refit, unless it is 0,
    is such a share too: the estimates are then those of the groups above it.
    """
    return Objective(name, summary, value, centre, refit, options)


class _WantsFolds(BaseException):
    """Stops a criterion until the host has held that many folds out. No "except Exception" catches it."""


@dataclass
class Candidate:
    """What a criterion learns about a fit."""

    loglik: float
    parameters: int
    rows: int
    groups: int
    entropy: float
    _held_out: dict[int, float]

    def held_out(self, folds: int) -> float:
        """The total log-likelihood of the folds of groups, each under a fit to the others."""
        if folds not in self._held_out:
            raise _WantsFolds(folds)
        return self._held_out[folds]


@dataclass
class Criterion:
    """What criterion() makes."""

    name: str
    summary: str
    value: Callable[..., float]
    options: Sequence[Option]


def criterion(name: str, summary: str, value: Callable[..., float], *, options: Sequence[Option] = ()) -> Criterion:
    """A criterion that is just value(candidate, **options). Lower is better, and NaN means that it does not apply."""
    return Criterion(name, summary, value, options)


Component = Union[Family, Objective, Criterion]


def _need(module: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        sys.exit(f"{error}: install grpcio and protobuf for {sys.executable}, which runs this plugin")


class _Service:
    def __init__(self, components: Sequence[Component]) -> None:
        descriptor_pb2 = _need("google.protobuf.descriptor_pb2")
        message_factory = _need("google.protobuf.message_factory")
        self.families = {one.name: one for one in components if isinstance(one, Family)}
        self.objectives = {one.name: one for one in components if isinstance(one, Objective)}
        self.criteria = {one.name: one for one in components if isinstance(one, Criterion)}
        self.secret = os.environ["RANEF_PLUGIN_SECRET"]
        schema = descriptor_pb2.FileDescriptorProto.FromString(base64.b64decode(os.environ["RANEF_PLUGIN_SCHEMA"]))
        self.name = f"{schema.package}.Families"
        self.types = {t.DESCRIPTOR.name: t for t in message_factory.GetMessages([schema]).values()}
        methods = self.types["Call"].DESCRIPTOR.fields_by_name["method"].enum_type.values
        self.methods = {method.number: method.name.lower() for method in methods}

    def admit(self, context: Any) -> None:
        given = dict(context.invocation_metadata()).get("ranef-secret", "")
        if not hmac.compare_digest(given.encode(), self.secret.encode()):
            status = _need("grpc").StatusCode.UNAUTHENTICATED
            context.abort(status, "this plugin answers only the process that started it")

    def describe(self, _: bytes, context: Any) -> Any:
        self.admit(context)
        description = self.types["Description"]()
        for family in self.families.values():
            description.families.add(masses=family.masses, **_info(family))
        for one in self.objectives.values():
            description.objectives.add(**_info(one))
        for other in self.criteria.values():
            description.criteria.add(**_info(other))
        return description.SerializeToString()

    def evaluate(self, requests: Iterator[bytes], context: Any) -> Iterator[bytes]:
        self.admit(context)
        bind = functools.lru_cache(_LAWS_KEPT)(self.bind)
        for encoded in requests:
            request, reply = self.types["Request"].FromString(encoded), self.types["Reply"]()
            latest: Vector = ()
            for call in request.calls:
                result = reply.results.add()
                try:
                    if self.methods[call.method] in ("weighing", "weigh", "criterion"):
                        self.judge(request.shape, call, result)
                    else:
                        latest = self.call(bind(request.shape), call, latest, result)
                except _WantsFolds as wanted:
                    result.wants_folds.append(int(wanted.args[0]))
                except Exception as error:
                    result.failure.refused = isinstance(error, Refusal)
                    result.failure.message = _explain(error)
                    break
            yield reply.SerializeToString()

    def judge(self, encoded: bytes, call: Any, result: Any) -> None:
        """Fills result, for an objective or a criterion."""
        shape, method = self.types["Shape"].FromString(encoded), self.methods[call.method]
        options = json.loads(shape.options or "{}")
        outputs: Sequence[Vector]
        if method == "criterion":
            fit = call.candidate
            candidate = Candidate(fit.log_lik, fit.parameters, fit.rows, fit.groups, fit.entropy, dict(fit.held_out))
            outputs = [[self.criteria[shape.family].value(candidate, **options)]]
        elif method == "weigh":
            value, weights = self.objectives[shape.family].value(list(call.values), **options)
            outputs = [[value], weights]
        else:
            outputs = [[self.objectives[shape.family].centre], [self.objectives[shape.family].refit]]
        for output in outputs:
            result.outputs.add(values=[float(number) for number in output])

    def bind(self, encoded: bytes) -> Law:
        shape = self.types["Shape"].FromString(encoded)
        options = json.loads(shape.options or "{}")
        bind = self.families[shape.family].bind
        return bind(Shape(list(shape.terms), shape.masses, options, list(shape.scale), list(shape.basis)))

    def call(self, law: Law, call: Any, latest: Vector, result: Any) -> Vector:
        """Fills result, and returns the latest theta."""
        name = self.methods[call.method]
        if name == "traits":
            result.traits.CopyFrom(self.types["Traits"](**_fields(law.traits)))
            return latest
        arguments = [getattr(call, argument) for argument in _ARGUMENTS.get(name, ["theta"])]
        if call.chained:
            arguments[0] = latest
        outputs = getattr(law, name)(*(list(a) if hasattr(a, "__len__") else a for a in arguments))
        if outputs is None and name == "embed":
            return latest
        if name == "limits":
            result.sentences.extend(outputs)
            return latest
        if name == "penalty":
            outputs = [[outputs]]
        for output in [outputs] if name in _ONE_OUTPUT else outputs:
            result.outputs.add(values=output)
        return list(result.outputs[0].values) if name in _WRITE_THETA else latest


def _info(component: Component) -> dict[str, Any]:
    options = [asdict(option) | {"example": json.dumps(option.example)} for option in component.options]
    return {"name": component.name, "summary": component.summary, "options": options}


def _fields(traits: Traits) -> dict[str, Any]:
    return asdict(traits) | {
        "limits": True,
        "symmetries": [{"values": matrix} for matrix in traits.symmetries],
        "shifts": [{"values": direction} for direction in traits.shifts],
        "links": [{"mass": mass, "map": matrix} for mass, matrix in traits.links],
        "contains": [{"family": f, "options": json.dumps(o), "masses": g} for f, o, g in traits.contains],
    }


def _explain(error: Exception) -> str:
    if isinstance(error, Refusal):
        return str(error)
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__} at {os.path.basename(frame.filename)}:{frame.lineno}: {error}"


def _exit_with_host() -> None:
    """The host holds the other end of standard input, which closes however the host ends."""
    while os.read(0, 1024):
        pass
    os._exit(0)


def serve(*components: Component) -> None:
    """Makes this program a plugin that offers the components, until the host goes."""
    if "RANEF_PLUGIN_SECRET" not in os.environ:
        print(f"This is a plugin for ranef, which starts it. Try: ranef list --plugin {sys.argv[0]}", file=sys.stderr)
        sys.exit(2)
    grpc = _need("grpc")
    threading.Thread(target=_exit_with_host, daemon=True).start()
    service = _Service(components)
    handler = grpc.method_handlers_generic_handler(service.name, {
        "Describe": grpc.unary_unary_rpc_method_handler(service.describe),
        "Evaluate": grpc.stream_stream_rpc_method_handler(service.evaluate),
    })
    options = [("grpc.max_receive_message_length", -1), ("grpc.so_reuseport", 0)]
    server = grpc.server(ThreadPoolExecutor(_STREAMS + 1), handlers=[handler], options=options)
    if os.name == "nt":
        address = f"tcp|127.0.0.1:{server.add_insecure_port('127.0.0.1:0')}"
    else:
        path = os.path.join(os.environ["PLUGIN_UNIX_SOCKET_DIR"], "plugin")
        server.add_insecure_port(f"unix:{path}")
        address = f"unix|{path}"
    server.start()
    print(f"1|{_VERSION}|{address}|grpc", flush=True)
    sys.stdout = sys.stderr  # The host logs standard error.
    server.wait_for_termination()
