import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flashd.physics import integral, pulses
from flashd.physics.stack import Slab, Unknown
from flashd.shot import Pulse, Trace
from tests.support import paper, truth
from tests.support.shots import pulse_of


def test_table_2():
    for homogeneous, first, second in paper.table_2().values():
        assert homogeneous == pytest.approx(2.008e-4, abs=0.001e-4)
        assert abs(first) < 1e-3 and abs(second) < 1e-3


def test_noise_quantiles_with_t_inf_known():
    # Each quantile of 10,000 draws is uncertain by 0.03, ours and the paper's alike.
    assert paper.noise_quantiles() == pytest.approx([-1.62, 1.51], abs=0.13)


def test_centroids_are_the_papers_i_q():
    assert [pulses.centroid(pulse_of(spec)) for spec in truth.PAPER_PULSES] == pytest.approx([2.5e-3, 2e-3, 2e-3])


def test_a_measured_pulse_has_its_centroid_on_any_clock():
    t = np.sort(np.append(np.random.default_rng(0).uniform(0, 5e-3, 40), [0, 1e-3, 5e-3]))
    measured = Pulse("measured", trace=Trace(t, 7 * truth.power(t, truth.PAPER_PULSES[1])))
    assert pulses.centroid(measured) == pytest.approx(2e-3, rel=1e-12)


def test_the_stack_formula_is_the_papers_for_two_layers():
    (l1, a1, c1, _), (l2, a2, c2, _) = truth.COATED
    expected = (l1**2 * (l1 * c1 + 3 * l2 * c2) / a1 + l2**2 * (3 * l1 * c1 + l2 * c2) / a2) / (6 * (l1 * c1 + l2 * c2))
    assert integral.delay(paper.TWO_LAYERS) == pytest.approx(expected, rel=1e-12)


layers = st.builds(Slab, st.floats(1e-4, 3e-3), st.floats(1e-6, 1e-4), st.floats(1e6, 4e6), st.floats(1e-6, 1e-4))


@given(st.lists(layers, min_size=2, max_size=5), st.data())
def test_any_one_unknown_is_recovered_from_the_delay(slabs, data):
    slabs = (slabs[0]._replace(contact_resistance=0.0), *slabs[1:])
    quantity = data.draw(st.sampled_from(["diffusivity", "contact_resistance"]))
    layer = data.draw(st.integers(int(quantity != "diffusivity"), len(slabs) - 1))
    found = integral.solve(Unknown(quantity, layer, slabs), integral.delay(slabs))
    assert found == pytest.approx(getattr(slabs[layer], quantity), rel=1e-6)


def test_a_delay_shorter_than_the_known_layers_has_no_solution():
    assert integral.solve(Unknown("diffusivity", 1, paper.TWO_LAYERS), 1e-3) is None
