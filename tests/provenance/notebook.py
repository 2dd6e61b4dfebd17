"""A notebook whose cells can be run again: many ways to store a number, and many ways to use it."""

import textwrap

import jax
import jax.numpy as jnp
import numpy as np

import jaxduel as jd
from tests.authors import scripted, with_methods

P = jd.instances.arithmetic()[:4, :4]
SMALL = {"horizon": 6, "seeds": 2}

IMPORTS = """
import collections, dataclasses, functools, operator, types
import jax, jax.numpy as jnp, numpy as np, pandas
"""

# For each kind of edit: the cell that is run once, what `value()` returns, and the cell that sets it to {}.
EDITS = {
    "global": ("", "X", "X = {}"),
    "new dict": ("", "X['arm']", "X = dict(arm={})"),
    "dict in place": ("X = dict()", "X['arm']", "X['arm'] = {}"),
    "list in place": ("X = [0]", "X[0]", "X[0] = {}"),
    "set in place": ("X = set()", "min(X)", "X.clear(); X.add({})"),
    "NumPy array in place": ("X = np.zeros(2000)", "jnp.asarray(X)[ZERO() + 1000]", "X[1000] = {}"),
    "NumPy array in place, in a branch": (
        "X = np.zeros(3)\ndef branch(i): return jnp.asarray(X)[i]",
        "jax.lax.cond(ZERO() < 1, branch, branch, ZERO())",
        "X[0] = {}",
    ),
    "float32 array in place": ("X = np.zeros(3, 'float32')", "jnp.dot(X, jnp.ones(3))", "X[1] = {}"),
    "JAX array": ("", "X['w'][ZERO()]", "X = dict(w=jnp.full(2, {}))"),
    "data frame": ("X = pandas.DataFrame(dict(a=[0]))", "int(X.a[0])", "X.loc[0, 'a'] = {}"),
    "frozen dataclass": (
        "Config = dataclasses.make_dataclass('Config', ['arm'], frozen=True)",
        "X.arm",
        "X = Config({})",
    ),
    "class attribute": ("class X: pass", "X.arm", "X.arm = {}"),
    "attribute by name": ("X = types.SimpleNamespace()", "getattr(X, 'a' + 'rm')", "X.arm = {}"),
    "helper": ("", "helper()", "def helper(): return {}"),
    "keyword default": ("", "helper()", "def helper(*, arm={}): return arm"),
    "closure": ("def make(x): return lambda: x", "helper()", "helper = make({})"),
    "partial": ("", "helper()", "helper = functools.partial(operator.add, 0, {})"),
    "through globals()": ("", "globals()['X']", "X = {}"),
    "branch of a cond": ("def branch(): return X", "jax.lax.cond(ZERO() < 1, branch, branch)", "X = {}"),
    "body of a scan": (
        "def body(c, _): return c + X, None",
        "jax.lax.scan(body, 0, length=1)[0]",
        "X = {}",
    ),
    "piece of jnp.piecewise": (
        "def piece(z): return z + X",
        "jnp.piecewise(ZERO(), [ZERO() < 1], [piece, piece])",
        "X = {}",
    ),
    "checkpointed helper": ("helper = jax.checkpoint(lambda z: z + X)", "helper(ZERO())", "X = {}"),
    "custom derivative": (
        "f = jax.custom_jvp(lambda x: x)\nf.defjvp(lambda p, t: (f(*p), X * t[0]))",
        "jax.grad(f)(1.0)",
        "X = float({})",
    ),
    "write to a ref": (
        "def helper():\n    r = jax.new_ref(jnp.zeros(2))\n    r[0] += X\n    return r[0]",
        "helper()",
        "X = {}",
    ),
    "jitted helper, defined again": ("", "helper(ZERO())", "helper = jax.jit(lambda z: z + {})"),
}


class Notebook:
    """Its `value()` is a number from 0 to 3, which `set` changes by one kind of edit."""

    def __init__(self, kind):
        setup, value, self._edit = EDITS[kind]
        self._names = {"__name__": "__main__", "ZERO": lambda: jnp.zeros((), jnp.int32)}
        self._run(f"{IMPORTS}\n{setup}\ndef value(): return jnp.asarray({value}).astype(jnp.int32)")
        self.set(1)
        value = self._names["value"]
        self.learner = scripted(lambda t: jnp.stack([value(), value()]))
        self.wrapped = jd.MetaDueling(self.learner, m=3)
        self.asker = scripted(lambda t: jnp.stack([value(), (value() + 1) % 4]))
        self.advisor = with_methods(recommend=lambda *_: value())
        self.scheduled = jd.Scheduled(jd.Uniform(m=5), m=lambda t: 2 + value())
        self.env = lambda t: 0.5 + (P - 0.5) * (1 + value()) / 2
        self.track = lambda state: value()
        self.model = jd.FunctionModel(lambda x, _: (1 + value()) * x, jnp.zeros(2), jnp.eye(2))

    def set(self, number):
        self._run(self._edit.format(number))

    def _run(self, cell):
        exec(textwrap.dedent(cell), self._names)


def _arm_with_regret(regret):
    return float(np.max(regret)) / SMALL["horizon"] / 0.05


def _step(learner):
    key = jax.random.key(0)
    return learner.step(learner.init(key, 4, 10), key, P)[1].arms


def _select(learner):
    key = jax.random.key(0)
    return learner.select(learner.init(key, 4, 10), key).arms


def _scale_of_env(env):
    return _arm_with_regret(jd.simulate(_ARM_1, env, **SMALL).regret) * 2 - 1


def _fitted_scale(model):
    spread = jnp.ptp(jd.fit(model, [[0, 3000], [1000, 0]], penalty=0.0).model.params)
    return np.log(3) / float(spread) - 1


_ARM_1 = scripted(lambda t: [1, 1])

# Each works out a notebook's value through some part of jaxduel.
USES = {
    "simulate": lambda n: _arm_with_regret(jd.simulate(n.learner, P, **SMALL).regret),
    "plain engine": lambda n: _arm_with_regret(jd.simulate(n.wrapped, P, engine="plain", **SMALL).regret),
    "under jit": lambda n: _arm_with_regret(jax.jit(lambda P: jd.simulate(n.wrapped, P, **SMALL).regret)(P)),
    "under vmap": lambda n: _arm_with_regret(
        jax.vmap(lambda P: jd.simulate(n.learner, P, **SMALL).regret)(P[None])
    ),
    "environment": lambda n: _scale_of_env(n.env),
    "track": lambda n: jd.simulate(jd.Uniform(), P, track=n.track, **SMALL).tracked.max(),
    "identify": lambda n: jd.identify(n.advisor, P, **SMALL).answer[0],
    "sweep": lambda n: _arm_with_regret(jd.sweep({"a": n.wrapped}, {"b": P}, **SMALL).regret),
    "recommend in a sweep": lambda n: jd.sweep({"a": n.advisor}, {"b": P}, **SMALL).recommended.max(),
    "gradient": lambda n: _arm_with_regret(jd.regret_gradient(n.learner, P, **SMALL).regret),
    "fit": lambda n: _fitted_scale(n.model),
    "study": lambda n: (lambda arms: 3 if arms == [0, 3] else arms[0])(
        sorted(map(int, jd.Study(list("0123"), n.asker).ask().arms))
    ),
    "step": lambda n: _step(n.learner)[0],
    "wrapper's select": lambda n: _select(n.wrapped)[0],
    "wrapper under jit": lambda n: jax.jit(lambda: _select(n.wrapped))()[0],
    "schedule": lambda n: (_select(n.scheduled) >= 0).sum() - 2,
}
