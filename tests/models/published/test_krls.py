import numpy as np
import pytest

from windops.models.published.online_kernels.challengers import Challengers, Rules, vote_weights
from windops.models.published.online_kernels.krls import Ald, SlidingWindow, Tracker

ONE = (1, 1, 1)
YES = np.array([True])
MACHINES = {
    "ald": lambda shape, room=6: Ald(shape, room, 0.5, 1e-2),
    "window": lambda shape, room=6: SlidingWindow(shape, room, 0.5, 0.1),
    "tracker": lambda shape, room=6: Tracker(shape, room, 0.5, 0.99, 0.01, 1e-6),
}


def trained(bank, inputs, outputs):
    for x, y in zip(inputs, outputs, strict=True):
        bank.learn(np.reshape(x, (1, -1)).astype(float), np.reshape(y, (1, -1)).astype(float), YES)
    return bank


def value(bank, x):
    return bank.forecast(np.array([[x]], float)).item()


def pairs(count=60):
    inputs = np.random.default_rng(0).uniform(0, 2, (count, 2))
    return inputs, np.column_stack([np.sin(inputs.sum(axis=1)), inputs[:, 0] ** 2])


def gram(left, right):
    return np.exp(-((left[:, None] - right) ** 2).sum(axis=2) / (2 * 0.5**2))


def step(team, x, y):
    """Forecast a pair and then learn it."""
    x = np.reshape(x, (1, -1))
    votes = team.votes(x)
    forecast = team.combine(votes).item()
    return forecast, team.learn(x, np.array([[y]]), votes, YES)


def test_ald_keeps_a_new_input_and_averages_a_repeated_one():
    bank = trained(Ald(ONE, 5, sigma=1, novelty=0.01), [0, 1], [1, 2])

    assert 1 / bank.inverse[0, 1, 1] == pytest.approx(0.632121, abs=1e-6)
    assert bank.alpha[0, :2, 0] == pytest.approx([-0.337058, 2.204436], abs=1e-6)
    assert value(bank, 0.5) == pytest.approx(1.647955, abs=1e-6)
    trained(bank, [1], [4])
    assert (bank.sizes.item(), value(bank, 0), value(bank, 1)) == pytest.approx((2, 1, 3))


@pytest.mark.parametrize(
    ("bank", "expected"),
    [
        (SlidingWindow(ONE, 5, sigma=1, ridge=0.1), 1.551388),
        (Tracker(ONE, 5, sigma=1, memory=1, noise=0.1, jitter=0), 1.551388),
        (Tracker(ONE, 5, sigma=1, memory=0.9, noise=0.1, jitter=0), 1.582827),
    ],
)
def test_window_and_tracker_give_the_worked_values(bank, expected):
    assert value(trained(bank, [0, 1], [1, 2]), 0.5) == pytest.approx(expected, abs=1e-6)


def test_a_tracker_learns_a_repeated_input_without_keeping_it_twice():
    bank = trained(Tracker(ONE, 5, sigma=1, memory=1, noise=0.1, jitter=0), [1, 1], [2, 4])

    assert (bank.sizes.item(), value(bank, 1)) == pytest.approx((1, 6 / 2.1))


@pytest.mark.parametrize("machine", MACHINES)
def test_a_dictionary_fills_but_never_overflows(machine):
    bank = MACHINES[machine]((1, 2, 2))

    assert max(trained(bank, [x], [y]).sizes.item() for x, y in zip(*pairs(), strict=True)) == 6


@pytest.mark.parametrize("machine", ["ald", "tracker"])
def test_the_running_inverse_inverts_the_kernel_matrix(machine):
    bank = trained(MACHINES[machine]((1, 2, 2)), *pairs())
    used = bank.used[0]

    product = bank.inverse[0][used][:, used] @ gram(bank.entries[0, used], bank.entries[0, used])

    np.testing.assert_allclose(product, np.eye(6), atol=1e-4)


def test_a_sliding_window_is_ridge_regression_on_the_last_pairs():
    inputs, outputs = pairs(57)
    alpha = np.linalg.solve(gram(inputs[-6:], inputs[-6:]) + 0.1 * np.eye(6), outputs[-6:])

    bank = trained(MACHINES["window"]((1, 2, 2)), inputs, outputs)

    np.testing.assert_allclose(bank.forecast(inputs[:1]), gram(inputs[:1], inputs[-6:]) @ alpha)


@pytest.mark.parametrize("machine", ["ald", "window"])
def test_each_of_several_outputs_equals_a_machine_of_its_own(machine):
    inputs, outputs = pairs()

    together = trained(MACHINES[machine]((1, 2, 2)), inputs, outputs).forecast(inputs[:1])

    alone = [trained(MACHINES[machine]((1, 2, 1)), inputs, y).forecast(inputs[:1]) for y in outputs.T]
    np.testing.assert_allclose(together, np.hstack(alone))


@pytest.mark.parametrize("machine", MACHINES)
def test_a_machine_in_a_bank_learns_only_the_pairs_meant_for_it(machine):
    inputs, outputs = pairs()
    bank = MACHINES[machine]((2, 2, 2))
    for row, (x, y) in enumerate(zip(inputs, outputs, strict=True)):
        bank.learn(np.array([x, x]), np.array([y, y]), np.array([True, row % 3 == 2]))

    alone = trained(MACHINES[machine]((1, 2, 2)), inputs[2::3], outputs[2::3])

    np.testing.assert_allclose(bank.forecast(inputs[:2])[1:], alone.forecast(inputs[1:2]))


def test_votes_weigh_by_inverse_error():
    weights = vote_weights(np.array([0.1, 0.2, 0.4]), np.ones(3, bool))

    assert weights == pytest.approx([4 / 7, 2 / 7, 1 / 7])
    assert weights @ [0.5, 0.6, 0.8] == pytest.approx(0.571429, abs=1e-6)


def test_an_exact_forecast_takes_the_vote_without_dividing_by_zero():
    assert 0.5 <= vote_weights(np.array([0, 0.2, 0.4]), np.ones(3, bool)) @ [0.5, 0.6, 0.8] < 0.50001


def test_votes_are_equal_until_every_voter_has_an_error():
    weights = vote_weights(np.array([0.1, np.nan, 0.4]), np.array([True, True, False]))

    assert weights == pytest.approx([0.5, 0.5, 0])


@pytest.mark.parametrize("deletion", ["counter", "age"])
def test_challengers_start_at_the_trigger_and_die_singly_once_all_are_full(deletion):
    team = Challengers(SlidingWindow((3, 2, 1), 20, 0.5, 0.1), Rules(deletion=deletion))
    running, deaths = [], []
    for x, y in zip(*pairs(200), strict=True):
        sizes = team.bank.sizes
        _, emptied = step(team, x, y[0])
        running.append(team.running.sum())
        deaths.append(emptied.sum())
        assert not emptied.any() or sizes.min() == 20

    assert running[:11] == [1] * 4 + [2] * 5 + [3] * 2
    assert max(deaths) == 1
    assert (team.deletions.item(), team.births.item()) == (sum(deaths), sum(deaths) + running[-1])


def test_a_team_of_one_is_its_machine():
    inputs, outputs = pairs()
    team = Challengers(MACHINES["ald"]((1, 2, 1)), Rules(members=1, deletion="none"))

    forecasts = [step(team, x, y)[0] for x, y in zip(inputs, outputs[:, 0], strict=True)]

    alone = trained(MACHINES["ald"]((1, 2, 1)), inputs[:-1], outputs[:-1, 0])
    assert forecasts[-1] == pytest.approx(alone.forecast(inputs[-1:]).item())


UNGUARDED = {"full_after": np.inf, "votes_after": 0}
NARROW, WIDE = (8, 0.2, 1e-3), (20, 32, 1e-5)


@pytest.mark.parametrize(
    ("settings", "rules", "low", "high"),
    [
        (NARROW, Rules(members=1), 28, 34),
        (NARROW, Rules(**UNGUARDED), 0, 10),
        (NARROW, Rules(deletion="age", **UNGUARDED), 0, 10),
        (WIDE, Rules(**UNGUARDED), 28, 34),
        (WIDE, Rules(), 0, 10),
    ],
)
def test_only_a_team_that_restarts_recovers_from_a_reversal(settings, rules, low, high):
    random = np.random.default_rng(0)
    inputs = random.random(3000)
    outputs = np.r_[inputs[:1500], 1 - inputs[1500:]] + random.normal(0, 0.02, 3000)
    team = Challengers(Ald((rules.members, 1, 1), *settings), rules)

    errors = [y - step(team, x, y)[0] for x, y in zip(inputs, outputs, strict=True)]

    assert low < 100 * np.sqrt(np.mean(np.square(errors[-500:]))) < high
