"""Numbers with units."""

import pytest

from qddlab import InputError, units

READERS = [units.seconds, units.radians_per_second, units.fraction, units.radians]


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize("text", ["0,5", "0,5ns", "0,1MHz", "0,5%", "0.0.1", "0x10", "0_1", "0 kg"])
def test_text_that_merely_starts_with_zero_is_not_zero(reader, text):
    with pytest.raises(InputError, match=repr(text)):
        reader(text)


@pytest.mark.parametrize("reader", READERS)
def test_zero_needs_no_unit(reader):
    assert reader("0") == reader("0.0") == 0
