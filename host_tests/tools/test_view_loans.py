"""What the page borrows from a board, and what it then calls unsaved."""

import pytest

from q2e_tools.errors import UserError
from support.viewing import wait_for, watching


def stored(bench):
    state = bench.board.store.load()
    return {key: value for key, value in state.items() if not key.startswith("calibration")}


def unsaved(bench):
    return bench.state()["unsaved"]


def test_a_board_with_a_uart_is_only_looked_at_until_the_user_asks():
    with watching() as bench:
        wait_for(lambda: bench.port.commands.count("status") > 2)
        assert bench.changes_sent() == []
        bench.request("borrow motion")
        state = bench.state()
        assert (state["borrowed"], state["settings"]["extras"]) == ({"extras": "motion"}, "none")
        bench.request("give back")
        assert bench.changes_sent() == ["set extras motion", "set extras none"]


def test_with_no_uart_all_is_borrowed_and_neither_saved_nor_left_behind():
    with watching(uart="off") as bench:
        wait_for(lambda: bench.state()["sent"] == {"quaternion": True, "motion": True})
        bench.request("set hold outer", "save")
        assert stored(bench) == {"hold": "outer"}
        assert bench.in_effect("extras") == "all"
    assert bench.in_effect("extras") == "none"


def test_where_both_extras_do_not_fit_the_later_wish_wins():
    with watching() as bench:
        assert "no room for both" in bench.request("compare on", "borrow motion")
        assert (bench.in_effect("extras"), bench.in_effect("band_deg")) == ("motion", 5)
        assert not bench.state()["comparing"]


def test_a_full_uart_is_named_and_the_overlay_can_still_borrow_the_band():
    with watching(baud=76800) as bench:
        with pytest.raises(UserError, match=r"no room for rates.*baud 76800 carries"):
            bench.request("borrow motion")
        assert bench.state()["borrowed"] == {}
        bench.request("compare on")
        assert (bench.in_effect("extras"), bench.in_effect("band_deg")) == ("none", 0)
        bench.request("compare off")
        assert bench.in_effect("band_deg") == 5


def test_the_first_release_is_not_asked_for_what_it_lacks():
    with watching(first_release=True) as bench:
        with pytest.raises(UserError, match="q2e flash"):
            bench.request("borrow motion")
        with pytest.raises(UserError, match="q2e monitor"):
            bench.request("set format csv")
        assert bench.state()["outdated"] and bench.changes_sent() == []


def test_the_users_settings_come_before_a_loan():
    with watching() as bench:
        bench.request("borrow motion", "set rate_hz 150")
        assert (bench.in_effect("rate_hz"), bench.in_effect("extras")) == (150, "none")
        assert "no longer has room for rates" in bench.state()["messages"][-1]
        bench.request("set rate_hz 50", "borrow motion", "set extras motion", "save")
        assert stored(bench) == {"rate_hz": "50", "extras": "motion"}
    assert bench.in_effect("extras") == "motion"


def test_extras_that_the_user_turns_off_are_not_borrowed_back_for_the_overlay():
    with watching(extras="quaternion") as bench:
        bench.request("compare on", "set extras none")
        assert bench.changes_sent() == ["set extras none"] and not bench.state()["comparing"]


def test_a_reset_is_followed_and_a_save_after_it_keeps_nothing_older():
    with watching() as bench:
        bench.request("set extras quaternion", "set rate_hz 50", "borrow motion")
        assert bench.in_effect("extras") == "all"
        bench.reset()
        bench.request("save")
        assert stored(bench) == {} and bench.in_effect("extras") == "motion"


def test_a_loan_that_the_other_port_saves_is_pointed_out():
    with watching() as bench:
        bench.request("borrow motion")
        bench.on_the_uart("save")
        wait_for(lambda: unsaved(bench))
        assert "saved extras=motion" in bench.state()["messages"][-1]
        bench.request("save")
        assert stored(bench) == {} and not unsaved(bench)


@pytest.mark.parametrize("options", [{}, {"uart": "off"}, {"first_release": True}])
def test_only_the_users_changes_count_as_unsaved(options):
    with watching(**options) as bench:
        for command, expected in [
            ("compare on", False),
            ("set seq ZXZ", True),
            ("set seq ZYX", False),
            ("tare", True),
            ("save", False),
            ("tare full", True),
        ]:
            bench.request(command)
            assert unsaved(bench) == expected, command


@pytest.mark.slow
def test_another_format_for_the_uart_leaves_the_page_running_and_usb_as_it_was():
    with watching() as bench:
        bench.request("set format nmea")
        bench.next_samples(5)
        assert bench.in_effect("usb_format") == "q2e" and bench.session._imu.lost == 0
        bench.request("save")
        assert stored(bench) == {"format": "nmea"} and not unsaved(bench)
        assert bench.state()["settings"]["usb_format"] == "same"
    assert bench.in_effect("usb_format") == "same"


@pytest.mark.slow
def test_a_calibration_counts_as_unsaved_during_a_loan():
    with watching(uart="off") as bench:
        wait_for(lambda: bench.state()["borrowed"])
        bench.request("calibrate")
        wait_for(lambda: unsaved(bench))
