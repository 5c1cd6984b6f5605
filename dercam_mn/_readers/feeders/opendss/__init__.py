"""OpenDSS circuits, as balanced equivalents."""

from functools import partial
from pathlib import Path

from dercam_mn._readers.feeders.draft import Draft
from dercam_mn._readers.feeders.opendss.circuit import read_circuit
from dercam_mn._readers.feeders.opendss.comparison import compare
from dercam_mn._readers.feeders.opendss.conditioning import pad_regulators
from dercam_mn._readers.feeders.opendss.equivalent import balanced_equivalent
from dercam_mn._readers.feeders.opendss.loader import load_script


def read_opendss(path: Path) -> Draft:
    script = load_script(path)
    circuit = read_circuit(script)
    draft = balanced_equivalent(circuit)
    draft.notes[:0] = script.notes()
    draft.condition = pad_regulators
    draft.compare = partial(compare, circuit)
    return draft
