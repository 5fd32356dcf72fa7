"""The forecasters by name. Each is imported only when it is used, since torch and LightGBM load slowly."""

from collections.abc import Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

from windops.errors import BadInput

if TYPE_CHECKING:
    from windops.models.protocol import Forecaster

DEFAULT_MODEL = "blend"


class Entry(NamedTuple):
    path: str  # module under windops.models, and class
    summary: str


PUBLISHED = {
    "wavelet-mlp": Entry(
        "wavelet_networks.forecaster:WaveletMlp", "causal wavelet bands into a dense network"
    ),
    "wavelet-rnn": Entry(
        "wavelet_networks.forecaster:WaveletRnn", "causal wavelet bands into an Elman network"
    ),
    "wavelet-lstm": Entry("wavelet_networks.forecaster:WaveletLstm", "causal wavelet bands into an LSTM"),
    "wavelet-gru": Entry("wavelet_networks.forecaster:WaveletGru", "causal wavelet bands into a GRU"),
    "wavelet-cnn": Entry(
        "wavelet_networks.forecaster:WaveletCnn", "causal wavelet bands into a convolutional network"
    ),
    "ssa-mlp": Entry("ssa_mlp.forecaster:SsaMlp", "causal singular spectrum analysis with networks"),
    "wang-mendel": Entry("wang_mendel.forecaster:WangMendel", "fuzzy rules drawn from the data"),
    "anfis": Entry("anfis.forecaster:Anfis", "a first-order Takagi-Sugeno neuro-fuzzy system"),
    "kernel-density": Entry(
        "kernel_density.forecaster:KernelDensity", "Nadaraya-Watson conditional densities"
    ),
    "swarm-network": Entry(
        "swarm_network.forecaster:SwarmNetwork", "a time-delay network trained by a particle swarm"
    ),
    "online-kernels": Entry(
        "online_kernels.forecaster:OnlineKernels", "kernel machines that learn from each new hour"
    ),
}
FORECASTERS = {
    "blend": Entry(
        "blend.forecaster:Blend", "the default: trees, a network, physics and baselines, weighted by lead"
    ),
    "trees": Entry("forecasters.trees:Trees", "boosted quantile trees on recent measurements and weather"),
    "network": Entry(
        "forecasters.network:Network", "a multi-quantile network on weather and causal wavelet bands"
    ),
    "physical": Entry(
        "forecasters.physical:Physical", "hub-height wind and air density through the power curve"
    ),
    "persistence": Entry(
        "forecasters.persistence:Persistence", "the last value, with the spread of its past errors"
    ),
    "climatology": Entry(
        "forecasters.climatology:Climatology", "the season's distribution and the recent daily profile"
    ),
    "chronos": Entry(
        "pretrained.forecaster:Chronos", "Chronos-2, a pretrained model; needs the extra `pretrained`"
    ),
    "standby": Entry(
        "forecasters.standby:Standby", "the fallback: needs no training, weather or measurements"
    ),
    **{name: Entry(f"published.{path}", summary) for name, (path, summary) in PUBLISHED.items()},
}

# The class of options of each forecaster that has any.
OPTIONS = {
    "blend": "blend.forecaster:BlendOptions",
    "wavelet-mlp": "published.wavelet_networks.forecaster:DenseOptions",
    **{
        f"wavelet-{kind}": "published.wavelet_networks.forecaster:WaveletOptions"
        for kind in ("rnn", "lstm", "gru", "cnn")
    },
    "ssa-mlp": "published.ssa_mlp.forecaster:SsaOptions",
    "wang-mendel": "published.wang_mendel.forecaster:WangMendelOptions",
    "anfis": "published.anfis.forecaster:AnfisOptions",
    "kernel-density": "published.kernel_density.cases:DensityOptions",
    "swarm-network": "published.swarm_network.forecaster:SwarmOptions",
    "online-kernels": "published.online_kernels.forecaster:KernelOptions",
}


def parse_spec(spec: str) -> tuple[str, dict[str, str]]:
    """Split `NAME` or `NAME:KEY=VALUE,KEY=VALUE` into the name and the options."""
    name, _, rest = spec.strip().partition(":")
    if name not in FORECASTERS:
        raise BadInput(f"There is no model {name!r}. Choose one of: {', '.join(FORECASTERS)}.")
    pairs = [part.partition("=") for part in rest.split(",") if part]
    if not all(key and equals for key, equals, _ in pairs):
        raise BadInput(f"Write the options of {spec!r} as {name}:KEY=VALUE,KEY=VALUE.")
    return name, {key.strip(): value.strip() for key, _, value in pairs}


def parse_extra_members(text: str) -> dict[str, dict[str, str]]:
    """Split a blend's `with`, written `NAME+NAME:KEY=VALUE:KEY=VALUE`, into the options of each member."""
    extra_members: dict[str, dict[str, str]] = {}
    for part in filter(None, text.split("+")):
        name, options = parse_spec(part.replace(":", ",").replace(",", ":", 1))
        if name == DEFAULT_MODEL:
            raise BadInput("A blend cannot be a member of itself. Take `blend` out of the option `with`.")
        if extra_members.setdefault(name, options) != options:
            raise BadInput(f"A blend takes {name} once. Keep one of its forms in the option `with`.")
    return extra_members


def extra_members_text(extra_members: Mapping[str, Mapping[str, str]]) -> str:
    return "+".join(
        ":".join([name, *map("=".join, extra_members[name].items())]) for name in sorted(extra_members)
    )


def check_spec(spec: str) -> None:
    """Refuse a bad name or option when it is typed, and not in the night's training."""
    from windops.models.options import read_options

    name, options = parse_spec(spec)
    extra_members = parse_extra_members(options.get("with", "")) if name == DEFAULT_MODEL else {}
    for each, given in {name: options, **extra_members}.items():
        if given:
            read_options(_imported(OPTIONS.get(each, "options:Options")), given)


def forecaster_class(name: str) -> "type[Forecaster]":
    found: type[Forecaster] = _imported(FORECASTERS[name].path)
    return found


def _imported(path: str) -> Any:
    module, _, attribute = path.partition(":")
    return getattr(import_module(f"windops.models.{module}"), attribute)
