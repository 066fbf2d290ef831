"""What a scientist is told about a life history that cannot be run."""

import pytest
from life_worlds import TENTH
from pytest import approx

from ibm import InputError, RunWarning

DAYS = "drift.days = 5\n"
COD = 'species.preset = "cod"\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            DAYS + 'parameters.food = 1\ndefine.fed = "2 * fod + 1"\nstate.x.rate = "fed"',
            r"define.fed: .*uses fod.*did you mean food.*\n    2 \* fod \+ 1\n        \^",
        ),
        (DAYS + 'define = { a = "b", b = "1 + a" }\nstate.x.rate = "a"', "circular: a uses b uses a"),
        (DAYS + 'define.unused = "1 +"', "define.unused: .*not arithmetic"),
        (DAYS + 'traits.a = "normal(x, 1)"\nstate.x.start = "a"', "circular: a uses x uses a"),
        (DAYS + "[[stages]]\nmortality = 1\n[[stages]]", '"stage_1" can never end, so the next'),
        ("[[stages]]\nmortality = 1", "can never end. Give it days or until, or set drift.days"),
        ('[[stages]]\nstart.L = 3\nuntil = "L > 9"', r"stages\[1\].until: .*nothing changes L"),
        ('[[stages]]\nuntil = "1 > 2"', "never true"),
        ('state.x = { rate = "T", max = 30 }\n[[stages]]\nuntil = "x >= 40"', "state.x.max holds x at 30"),
        ('state.x.rate = -1\n[[stages]]\nuntil = "x >= 40"', "takes it away from 40"),
        ('[[stages]]\nuntil = "elapsed = 3"', "single =. Write =="),
        ('[[stages]]\ndays = 1\nuntil = "elapsed > 3"', "days or until, not both"),
        ("[[stages]]\ndays = 1\nmortality = -0.1", r"stages\[1\].mortality is -0.1.*0 or more"),
        ("[[stages]]\ndays = 1\ngrowth = 1", "needs a length to start from"),
        ('[[stages]]\ndays = 1\nmortality = "1 / L"', r"stages\[1\].mortality needs the length L"),
        ("[[stages]]\ndays = 1\nrates.gut = 1", '"gut" is not one of the states'),
        ("[[stages]]\ndays = 1\ndepth = 5\nupward = 0.001", "held at a depth cannot use upward"),
        ('[[stages]]\nname = "larva"\nuntil = "stage == \'lava\'"', "no stage .did you mean larva"),
        ("[stages]\ndays = 1", "two brackets"),
        (
            COD + 'species.egg_days = "2 * L"',
            'species.egg_days uses L or W, but the stage "egg" has no length',
        ),
        (DAYS + "parameters.T = 3", "T is already the temperature"),
        (DAYS + "state.weight.start = 3", "Call it W"),
        (DAYS + "parameters.a = 3\ntraits.a = 3", "traits.a has the name of parameters.a"),
        (DAYS + 'parameters."half life" = 3', "cannot be a name"),
        (DAYS + "state.x = { min = 1 }", "min, start .* and max"),
        (DAYS + "".join(f"state.s{n}.start = 0\n" for n in range(33)), "past the limit of 32"),
        (
            DAYS + 'drift.vertical_diffusivity = "0.01 * depth"\n[[stages]]',
            "one value for the whole water column",
        ),
        (DAYS + "drift.vertical_diffusivity = 0.01", "cannot move particles that are held"),
        (DAYS + 'output.values = ["ligth"]', 'Did you mean "light"'),
        (DAYS + "state.x.rate = \"__import__('os').system('true')\"", "which a formula cannot"),
        ("", "Nothing ends the drift"),
    ],
)
def test_a_life_history_that_cannot_be_run_is_refused_with_its_cause(world, text, message):
    with pytest.raises(InputError, match=message):
        world.run(text)


def test_a_value_that_becomes_undefined_is_reported_with_the_particle_at_that_time(world):
    text = "state.store = { start = 2, rate = -1 }\n"
    text += '[[stages]]\nname = "larva"\ndays = 5\nmortality = "T * sqrt(store)"'
    with pytest.raises(InputError) as fault:
        world.run(text, sea={"u": TENTH})
    assert str(fault.value).startswith(
        "stages[1].mortality became undefined or negative in the step from 2000-03-03 00:00, for a "
        'particle at longitude 0.200 and latitude 0.000 with stage = "larva", T = 10, store = '
    )


def test_a_branch_that_is_not_taken_may_be_undefined(world):
    ends = world.ends(
        DAYS + 'state.x.rate = "where(elapsed > 1 and log(elapsed - 1) < 9, 1 + 0 * sqrt(elapsed - 1), 0)"'
    )
    assert ends["x"].values == approx(4)


@pytest.mark.parametrize(
    ("text", "message"),
    [("parameters.spare = 1", "Nothing uses spare"), ('state.x.rate = "light"', "parameters.attenuation")],
)
def test_what_is_unused_or_assumed_is_told(world, text, message):
    with pytest.warns(RunWarning, match=message):
        world.run(DAYS + text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('state.x.rate = "T"', "state.x is not known at the time of a sample"),
        ('[[stages]]\nuntil = "T > 3"', r"stages\[1\].until has no meaning backward"),
        ('[[stages]]\ndays = 3\nupward = "elapsed / 1000"', r"stages\[1\].upward uses elapsed"),
    ],
)
def test_a_backward_run_refuses_by_name_what_it_cannot_know(world, text, message):
    with pytest.raises(InputError, match=message):
        world.run(DAYS + text, samples={"points": world.table("name,lon,lat,time\na,3,0,2000-04-01\n")})


def test_a_backward_run_retraces_growth_swimming_and_the_egg(world):
    text = f"""
        drift.until = 2000-03-01
        [species]
        egg_days = 4
        egg_mortality = 0.1
        hatch_length = 5
        mortality = 0.2
        settle_length = 30
        [[stages]]
        name = "larva"
        growth = "S / 70"
        eastward = {TENTH}
    """
    samples = {"points": world.table("name,lon,lat,time,length\na,3,0,2000-04-01,10\n"), "particles": 1}
    ends = world.ends(text, sea={"u": TENTH / 2}, samples=samples, species={"growth": 1})
    assert ends["lon"].values == approx(3 - 1.5 - 0.2, abs=1e-3) and ends["length"].isnull().all()
    assert ends["survival"].values == approx(2.718281828**-2.4, rel=1e-4)
