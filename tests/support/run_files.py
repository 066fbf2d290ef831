"""Settings straight from a run file, for tests that run nothing."""

from ibm.models import MODELS
from ibm.runfile.load import read


def load(source, overrides=None):
    return read(source, MODELS).overridden(overrides or {}).settings()
