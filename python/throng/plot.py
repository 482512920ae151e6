"""The reports' figures in matplotlib.

Each function draws a result on `ax`, or on a new figure that is one column of a journal wide, and returns the axes.
A sweep or a grid of gaps gets one line for each variation; choose among them first with `dataset.sel`.
"""

import math
import warnings
from collections.abc import Sequence
from typing import Literal

import numpy as np
import xarray as xr

from ._drawing import Axes, Chart, is_episodic, is_sweep, needs
from ._errors import OptionError, ScenarioError, ThrongWarning
from ._scenario import Scenario
from ._studies import solve

__all__ = ["cost", "distance", "final_states", "gaps", "learning", "mean", "paths", "policy", "regrets", "spread"]

_SIZE = "number of agents, N"
_STEPS = "steps of each agent"
_FLOOR = "floor on own data"
_DISTANCES = {"K_error": "K from K*", "b_error": "b from b*", "mu_error": "mean from μ*"}
_REGRETS = {"epsilon": "ε, the worst regret", "regret_mean": "mean regret", "regret_own_state": "own-state regret"}
_STATIONARY = {"epsilon_stationary": "stationary ε", "regret_stationary": "mean stationary regret"}
_EXACT = {"full": "exact gap", "own_state": "own-state gap", "regret_floor": _FLOOR}
# A run's names for each regret: by evaluation, and at the start.
_OF_A_RUN = {
    "epsilon": ("epsilon", "epsilon_start"),
    "regret_mean": ("regret_mean", "regret_start"),
    "regret_own_state": ("regret_own_state_mean", "regret_own_state_start"),
    "epsilon_stationary": ("epsilon_stationary", "epsilon_stationary_start"),
    "regret_stationary": ("regret_stationary_mean", "regret_stationary_start"),
    "social_regret": ("social_regret", "social_regret_start"),
}


def _reference(dataset: xr.Dataset) -> str:
    """What a run is set against. A file of an earlier release does not say."""
    return str(dataset.attrs.get("reference", "infinite population"))


def _listed(measures: str | Sequence[str]) -> list[str]:
    return [measures] if isinstance(measures, str) else list(measures)


def _y_label(names: list[str], otherwise: str) -> str:
    """The measure's name if there is one, since the legend of several variations then leaves it out."""
    return (_REGRETS | _STATIONARY | _EXACT).get(names[0], names[0]) if len(names) == 1 else otherwise


def gaps(
    dataset: xr.Dataset, ax: Axes | None = None, *, by_type: bool = False, measures: str | Sequence[str] | None = None
) -> Axes:
    """ε and the exact gap against N, for a `sweep`; the two exact gaps, for a result of `gap`.

    `measures` names other variables to draw, such as `["regret_mean", "regret_floor"]`.
    """
    ending = "_by_type" if by_type else ""
    needs(dataset, "gaps", "gap or sweep" + (", with types" if by_type else ""), "agents", "full" + ending)
    names = _listed(measures or (["epsilon", "full"] if is_sweep(dataset) else ["full", "own_state"]))
    needs(dataset, "gaps", "gap or sweep that has those measures", *(name + ending for name in names))
    measured = [name for name in names if name not in _EXACT] or names
    chart = Chart(dataset, ax, _SIZE, _y_label(measured, "gain from deviating"), log="xy")
    for name in names:
        label = (_REGRETS | _STATIONARY | _EXACT).get(name, name)
        chart.add("agents", dataset[name + ending], label, "points" if name in measured else "reference")
    if "simulated" in dataset and by_type == ("type" in dataset.simulated.dims):
        chart.add("agents", dataset.simulated, "by experiment", "points")
    return chart.finish()


def spread(dataset: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The root mean square spread of the mean: against N for `gap` or `sweep`, and by step for a run with a horizon."""
    if is_episodic(dataset):
        ending = "_by_type" if "type_name" in dataset.dims else ""
        needs(dataset, "spread", "run in which each type plays one fixed strategy", "x_mean_spread" + ending)
        chart = Chart(dataset, ax, "step", "spread of the mean")
        chart.add("time", dataset["x_mean_spread" + ending] ** 0.5, "simulated", "line")
        chart.add("time", dataset["x_mean_spread_exact" + ending] ** 0.5, "exact", "reference")
        return chart.finish(whole_x=True)
    needs(dataset, "spread", "gap, sweep, or run with a horizon", "agents", "mean_rms")
    chart = Chart(dataset, ax, _SIZE, "spread of the mean", log="xy")
    if is_sweep(dataset):
        chart.add("agents", dataset.mean_rms_simulated, "simulated", "points")
    chart.add("agents", dataset.mean_rms, "exact", "reference" if is_sweep(dataset) else "points")
    return chart.finish()


def _axis_of_steps(sweep: xr.Dataset) -> str | None:
    """The one dimension of a sweep at one N, if an agent's steps differ all along it."""
    axes = [str(name) for name, length in sweep.steps.sizes.items() if length > 1 and name != "replicate"]
    is_one = len(axes) == 1 and axes != ["agents"] and len(np.unique(sweep.steps)) == sweep.sizes[axes[0]]
    return axes[0] if is_one else None


def _distance_by_round(run: xr.Dataset, ax: Axes | None) -> Axes:
    ends = run.isel(evaluation=np.flatnonzero(np.diff(run.round_index, append=-1)))
    rounds, errors = ends.round_index + 1, ends.mu_error
    chart = Chart(run, ax, "round", "distance", log="y")
    for name, label in _DISTANCES.items():
        chart.add("evaluation", ends[name], label, "line", at=rounds)
    for name, label in (("rho_iteration", "rho_iteration"), ("rho_damped", "with damping")):
        if errors.size and (rate := float(run.get(name, math.nan))) > 0:
            logarithm = np.log(errors[0]) + (rounds - 1) * math.log(rate)
            # It ends where it leaves the errors' range, which it would otherwise dwarf.
            is_near = (np.log(errors.min()) <= logarithm) & (logarithm <= np.log(errors.max())) | (rounds <= 2)
            line = xr.apply_ufunc(np.exp, logarithm.where(is_near))
            chart.add("evaluation", line, f"{label} = {rate:.3g}, each round", "reference", at=rounds)
    return chart.finish(whole_x=True)


def distance(dataset: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The distance from the fixed point: over the steps for a run, and against N for a sweep.

    For the nested method it goes by round, where the line of `rho_iteration` is straight. For a sweep at one N whose
    variations differ in their steps, it goes by those.
    """
    needs(dataset, "distance", "run or sweep", *_DISTANCES)
    if "mu_frozen" in dataset:
        return _distance_by_round(dataset, ax)
    if not is_sweep(dataset):
        along, at = "evaluation", dataset.end_step
    elif axis := _axis_of_steps(dataset):
        dataset = dataset.sortby(dataset.steps.max([name for name in dataset.steps.dims if name != axis]))
        along, at = axis, dataset.steps
    else:
        along, at = "agents", dataset.agents
    chart = Chart(dataset, ax, _SIZE if along == "agents" else _STEPS, "distance", log="xy")
    for name, label in _DISTANCES.items():
        chart.add(along, dataset[name], label, "points" if is_sweep(dataset) else "line", at=at)
    return chart.finish()


def _at_shared_size(sweep: xr.Dataset) -> xr.Dataset:
    """At the largest N that all its variations reach."""
    if "agents" not in sweep.dims:
        return sweep
    has_cells = sweep.seed >= 0
    is_reached = (has_cells | ~has_cells.any("agents")).all([name for name in has_cells.dims if name != "agents"])
    return sweep.isel(agents=max(np.flatnonzero(is_reached), default=0))


def _from_start(curve: xr.DataArray, start: xr.DataArray | float) -> xr.DataArray:
    padded = curve.drop_vars("evaluation").astype(float).pad(evaluation=(1, 0))
    padded[{"evaluation": 0}] = start
    return padded


def learning(
    dataset: xr.Dataset, ax: Axes | None = None, *, by_type: bool = False, measures: str | Sequence[str] | None = None
) -> Axes:
    """The regrets after each evaluation, for a run, or a sweep at the largest N that all its variations reach.

    `measures` chooses among `epsilon`, `regret_mean` and `regret_own_state`; the last two cover the stable agents.
    The default is all three, or `epsilon` alone for several variations or types. A discount also offers
    `epsilon_stationary` and `regret_stationary`, and a run of one type `social_regret`, which is a team's default.
    """
    if by_type:
        needs(dataset, "learning", "run with types", "end_step", "epsilon_by_type", "type_name")
    else:
        needs(dataset, "learning", "run or sweep with a curve", "end_step")
    has_several = by_type
    if is_sweep(dataset):
        dataset = _at_shared_size(dataset)
        has_several = dataset.seed.size > dataset.sizes.get("replicate", 1)
    labels = _REGRETS | _STATIONARY
    if "social_regret_start" in dataset and not by_type:
        labels["social_regret"] = "social regret"
        measures = measures or (["social_regret"] if dataset.attrs["learner"].endswith("as a team") else None)
    names = _listed(measures or (["epsilon"] if has_several else list(_REGRETS)))
    if unknown := set(names) - set(labels):
        raise OptionError(f"plot.learning has no measure {unknown.pop()!r}; choose among {', '.join(labels)}")
    chart, ending = Chart(dataset, ax, _STEPS, _y_label(names, "regret"), log="xy"), "_by_type" if by_type else ""
    if is_sweep(dataset):
        steps, floor = dataset.end_step, dataset.regret_floor * dataset.steps
        curves = {name: dataset[f"{name}_curve"] for name in names}
        chart.notes += [f"N = {int(dataset.agents):,}"]
    else:
        steps, floor = _from_start(dataset.end_step, 0), dataset.get("learning_floor", xr.DataArray(math.nan))
        stored = {name: [each + ending for each in _OF_A_RUN[name]] for name in names}
        curves = {
            name: _from_start(dataset[later], dataset.get(first, math.nan))
            for name, (later, first) in stored.items()
            if later in dataset
        }
    for name, curve in curves.items():
        chart.add("evaluation", curve, labels[name], "line", at=steps)
    if not by_type:
        chart.add("evaluation", floor / steps.where(steps > 0), _FLOOR, "reference", at=steps)
    return chart.finish()


def _target(run: xr.Dataset, part: str, ending: str) -> xr.DataArray:
    """A gain on the mean stands for a part of the offset, so `L` and `b` are in the form of the learners' policies."""
    star = run[f"{part}_star{ending}"]
    has_mean_gain, limit_has_one = np.any(run.get("L_mean", 0)), np.any(run.get("L_star", 0))
    if part == "K" or has_mean_gain == limit_has_one or (part == "L" and limit_has_one):
        return star
    if limit_has_one:
        return star - run[f"L_star{ending}"].dot(xr.DataArray(run[f"mu_star{ending}"].values.ravel(), dims="seen"))
    with warnings.catch_warnings():
        # The run has given them already.
        warnings.simplefilter("ignore", ThrongWarning)
        try:
            solution = solve(Scenario.from_toml(run.attrs["scenario"]), progress=False)
        except ScenarioError:
            return star * math.nan
    forms = [solution.types[name].feedback for name in run.type_name.values] if ending else [solution.feedback]
    if any(form is None for form in forms):
        return star * math.nan
    return star.copy(data=np.reshape([form[part] for form in forms], star.shape))


def policy(dataset: xr.Dataset, ax: Axes | None = None, *, part: Literal["K", "L", "b"] = "K") -> Axes:
    """Each entry of a run's average `K`, `L` or `b` after each evaluation, beside the equilibrium's.

    With a horizon, it is the last policy at each step, beside the N-player equilibrium's.
    """
    ending = "_by_type" if f"{part}_mean_by_type" in dataset else ""
    if is_episodic(dataset):
        needs(dataset, "policy", "run whose agents learn or differ", f"average_{part}{ending}")
        chart = Chart(dataset, ax, "step", f"{part}, averaged over agents")
        chart.add("step", dataset[f"average_{part}{ending}"], "learned", "line")
        chart.add("step", dataset[f"nash_{part}{ending}"], "N-player equilibrium", "reference")
        return chart.finish(whole_x=True)
    needs(dataset, "policy", "run with a curve", f"{part}_mean{ending}", f"{part}_star{ending}")
    chart = Chart(dataset, ax, _STEPS, f"{part}, averaged over agents")
    chart.add("evaluation", dataset[f"{part}_mean{ending}"], "learned", "line", at=dataset.end_step)
    target = _target(dataset, part, ending).expand_dims(evaluation=dataset.evaluation.values)
    chart.add("evaluation", target, "equilibrium", "reference", at=dataset.end_step)
    return chart.finish(whole_x=True)


def mean(dataset: xr.Dataset, ax: Axes | None = None) -> Axes:
    """A run's mean state against that of the infinite population, for each entry of the state and each type."""
    needs(dataset, "mean", "run", "x_mean", "x_mean_equilibrium")
    ending = "_by_type" if "x_mean_by_type" in dataset else ""
    chart = Chart(dataset, ax, "step", "mean state" + (", averaged over episodes" if is_episodic(dataset) else ""))
    chart.add("time", dataset["x_mean" + ending], "finite population", "line" if is_episodic(dataset) else "thin")
    chart.add("time", dataset["x_mean_equilibrium" + ending], _reference(dataset), "reference")
    return chart.finish(whole_x=True)


def cost(dataset: xr.Dataset, ax: Axes | None = None) -> Axes:
    """A run's cost of a step against the infinite population's: by evaluation, or by step before a horizon."""
    if is_episodic(dataset):
        running = dataset.isel(time=slice(-1))
        chart = Chart(dataset, ax, "step", "cost of the step")
        chart.add("time", running.cost, "simulated", "line")
        chart.add("time", running.cost_equilibrium, "infinite population", "reference")
        if "cost_expected" in dataset:
            chart.add("time", running.cost_expected, "expected among N agents", "reference")
        return chart.finish(whole_x=True)
    needs(dataset, "cost", "run", "cost_average", "cost_star")
    chart = Chart(dataset, ax, _STEPS, "cost of a step")
    chart.add("evaluation", dataset.cost_average, "finite population", "line", at=dataset.end_step)
    level = dataset.cost_star.broadcast_like(dataset.end_step)
    chart.add("evaluation", level, _reference(dataset), "reference", at=dataset.end_step)
    return chart.finish(whole_x=True)


def paths(dataset: xr.Dataset, ax: Axes | None = None, *, state: int = 0, agents: int = 4, rows: int = 200) -> Axes:
    """One entry of the state of a run's first tracked `agents`, in its last stored `rows`."""
    needs(dataset, "paths", "run that tracks agents", "x")
    shown = dataset.x.isel(state=state, tracked=slice(agents), time=slice(-rows, None))
    chart = Chart(dataset, ax, "step", f"x[{state}]")
    chart.add("time", shown.rename(tracked="agent"), "", "thin")
    return chart.finish(whole_x=True)


def final_states(dataset: xr.Dataset, ax: Axes | None = None, *, state: int = 0) -> Axes:
    """A histogram of one entry of the agents' last states."""
    needs(dataset, "final_states", "run without a horizon", "x_final")
    chart, values = Chart(dataset, ax, f"x[{state}]", "density"), dataset.x_final.isel(state=state).values
    chart.ax.hist(values[np.isfinite(values)], bins="sqrt", density=True, alpha=0.5, label=f"{len(values):,} agents")
    chart.ax.axvline(float(dataset.mu_star[state]), color="black", linestyle="--", linewidth=0.9, label="μ*")
    return chart.finish()


def regrets(dataset: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Every agent's final regret, in rising order, for a result of `run` or `judge`."""
    needs(dataset, "regrets", "run or judge", "regret_own_state", "agent")
    chart = Chart(dataset, ax, "share of the agents", "regret", log="y")
    shares = {"share": np.arange(1, dataset.sizes["agent"] + 1) / dataset.sizes["agent"]}
    labels = {"regret": "regret", "regret_stationary": "stationary regret", "regret_own_state": "own-state regret"}
    for name in (name for name in labels if name in dataset):
        chart.add("share", xr.DataArray(np.sort(dataset[name].values), shares), labels[name], "points")
    return chart.finish()
