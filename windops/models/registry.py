"""The forecasters by name. Each is imported only when it is used, since torch and LightGBM load slowly."""

from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

from windops.errors import BadInput

if TYPE_CHECKING:
    from windops.models.protocol import Forecaster

DEFAULT_MODEL = "blend"


class Entry(NamedTuple):
    path: str  # module under windops.models, and class
    summary: str


FORECASTERS = {
    "blend": Entry("blend:Blend", "the default: trees, a network, physics and baselines, weighted by lead"),
    "trees": Entry("trees:Trees", "boosted quantile trees on recent measurements and weather"),
    "network": Entry("network:Network", "a multi-quantile network on weather and causal wavelet bands"),
    "physical": Entry("physical:Physical", "hub-height wind and air density through the power curve"),
    "persistence": Entry("persistence:Persistence", "the last value, with the spread of its past errors"),
    "climatology": Entry("climatology:Climatology", "the season's distribution and the recent daily profile"),
    "standby": Entry("standby:Standby", "the fallback: needs no training, weather or measurements"),
    "wavelet-mlp": Entry("wavelet_networks:WaveletMlp", "causal wavelet bands into a dense network"),
    "wavelet-rnn": Entry("wavelet_networks:WaveletRnn", "causal wavelet bands into an Elman network"),
    "wavelet-lstm": Entry("wavelet_networks:WaveletLstm", "causal wavelet bands into an LSTM"),
    "wavelet-gru": Entry("wavelet_networks:WaveletGru", "causal wavelet bands into a GRU"),
    "wavelet-cnn": Entry("wavelet_networks:WaveletCnn", "causal wavelet bands into a convolutional network"),
    "ssa-mlp": Entry("ssa_mlp:SsaMlp", "causal singular spectrum analysis with networks"),
    "wang-mendel": Entry("wang_mendel:WangMendel", "fuzzy rules drawn from the data"),
    "anfis": Entry("anfis:Anfis", "a first-order Takagi-Sugeno neuro-fuzzy system"),
    "kernel-density": Entry("kernel_density:KernelDensity", "Nadaraya-Watson conditional densities"),
    "swarm-network": Entry("swarm_network:SwarmNetwork", "a time-delay network trained by a particle swarm"),
    "online-kernels": Entry("online_kernels:OnlineKernels", "kernel machines that learn from each new hour"),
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


def forecaster_class(name: str) -> "type[Forecaster]":
    module, _, attribute = FORECASTERS[name].path.partition(":")
    found: type[Forecaster] = getattr(import_module(f"windops.models.{module}"), attribute)
    return found
