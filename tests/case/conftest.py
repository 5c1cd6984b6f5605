import pytest

from dercam_mn import InputError, load_case

# Line numbers in the tests count in this text.
SMALL_CASE = """\
format: 1
name: Small
interest_rate: 0.05
time:
  method: given
  periods:
    - {name: day, days: 365, step_hours: [12, 12]}
network:
  voltage_kv: 12
  slack: grid
  lines:
    - {from: grid, to: hall, length_m: 500, r_ohm_per_km: 0.4, x_ohm_per_km: 0.1}
    - {from: hall, to: shed, length_m: 300, r_ohm_per_km: 0.4, x_ohm_per_km: 0.1}
loads:
  - {node: hall, kw: [100, 300]}
  - node: shed
    kw: 50
fuels:
  gas: {price_per_kwh: 0.04}
tariff:
  import_price_per_kwh: 0.2
  periods:
    - {name: peak, hours: 12-24, import_price_per_kwh: 0.3}
technologies:
  pv:
    type: pv
    output_per_kw: [0.1, 0.5]
    cost_per_kw: 1000
    lifetime_years: 20
  engine:
    type: generator
    fuel: gas
    efficiency: 0.35
    nodes: [shed]
    cost_per_kw: 900
    lifetime_years: 15
"""


@pytest.fixture
def case_file(tmp_path):
    """Writes the small case with the first occurrence of each text replaced, and `more` at its end."""

    def write(changes=None, more=""):
        text = SMALL_CASE
        for old, new in (changes or {}).items():
            assert old in text
            text = text.replace(old, new, 1)
        path = tmp_path / "case.yaml"
        path.write_text(text + more, encoding="utf-8")
        return path

    return write


@pytest.fixture
def problems_of():
    def problems(source, **options):
        with pytest.raises(InputError) as caught:
            load_case(source, **options)
        return caught.value.problems

    return problems
