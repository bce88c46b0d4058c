"""The set-up of the tests themselves."""

from tests.conftest import known_to_xla


def test_a_flag_that_xla_lacks_is_left_out():
    lasting = "--xla_force_host_platform_device_count=1"
    assert known_to_xla(["--xla_no_such_flag=true", lasting]) == [lasting]
