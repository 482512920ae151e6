"""The reports' figures in matplotlib.

Each function draws a result on `ax`, or on a new figure, and returns the axes. A sweep or a grid of gaps gets one line
for each variation; choose among them first with `dataset.sel`.
"""

from typing import Literal

import numpy as np
import xarray as xr

from ._drawing import Axes, Chart, axes_of, is_episodic, is_sweep, needs

__all__ = ["cost", "distance", "final_states", "gaps", "learning", "mean", "paths", "policy", "regrets", "spread"]

_SIZE = "number of agents, N"
_STEPS = "an agent's steps"
_DISTANCES = {"K_error": "K from K*", "b_error": "b from b*", "mu_error": "mean from μ*"}
_SWEPT_REGRETS = {
    "epsilon": "ε, the worst regret",
    "regret_mean": "mean regret",
    "regret_own_state": "own-state regret",
}
_EXACT_GAPS = {"full": "exact gap", "own_state": "exact gap, own state"}


def _reference(dataset: xr.Dataset) -> str:
    """What a run is set against. A file of an earlier release does not say."""
    return str(dataset.attrs.get("reference", "infinite population"))


def gaps(dataset: xr.Dataset, ax: Axes | None = None, *, by_type: bool = False) -> Axes:
    """The gains from deviating against N, for a result of `gap` or `sweep`."""
    ending = "_by_type" if by_type else ""
    needs(dataset, "gaps", "gap or sweep" + (", with types" if by_type else ""), "agents", "full" + ending)
    chart = Chart(dataset, ax, _SIZE, "gain from deviating", log="xy")
    if is_sweep(dataset):
        for name, label in _SWEPT_REGRETS.items():
            chart.lines("agents", dataset[name + ending], label, marker="o")
    for name, label in _EXACT_GAPS.items():
        chart.lines("agents", dataset[name + ending], label, marker=None if is_sweep(dataset) else "o", dashed=True)
    if "simulated" in dataset and by_type == ("type" in dataset.simulated.dims):
        chart.intervals("agents", dataset.simulated, dataset.simulated_low, dataset.simulated_high, "by experiment")
    return chart.finish()


def spread(dataset: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The root mean square spread of the mean: against N for `gap` or `sweep`, and by step for a run with a horizon."""
    if is_episodic(dataset):
        ending = "_by_type" if "type_name" in dataset.dims else ""
        chart = Chart(dataset, ax, "step", "spread of the mean")
        chart.lines("time", dataset["x_mean_spread" + ending] ** 0.5, "simulated")
        chart.lines("time", dataset["x_mean_spread_exact" + ending] ** 0.5, "exact", dashed=True)
        return chart.finish()
    needs(dataset, "spread", "gap, sweep, or run with a horizon", "agents", "mean_rms")
    chart = Chart(dataset, ax, _SIZE, "spread of the mean", log="xy")
    if "mean_rms_simulated" in dataset:
        chart.lines("agents", dataset.mean_rms_simulated, "simulated", marker="o")
    chart.lines("agents", dataset.mean_rms, "exact", dashed=True)
    return chart.finish()


def distance(dataset: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The distance from the fixed point: against N for a sweep, and over the steps for a run."""
    needs(dataset, "distance", "run or sweep", *_DISTANCES)
    along, label = ("agents", _SIZE) if is_sweep(dataset) else ("evaluation", _STEPS)
    chart = Chart(dataset, ax, label, "distance", log="xy")
    for name, label in _DISTANCES.items():
        chart.lines(along, dataset[name], label, at=None if is_sweep(dataset) else dataset.end_step)
    return chart.finish()


def learning(dataset: xr.Dataset, ax: Axes | None = None, *, by_type: bool = False) -> Axes:
    """The regrets after each evaluation, for a run, or a sweep at its largest N. Means cover the stable agents."""
    if is_sweep(dataset) and not by_type:
        needs(dataset, "learning", "run or sweep", "epsilon_curve", "end_step")
        dataset = dataset.isel(agents=-1) if "agents" in dataset.dims else dataset
        curves = {f"{name}_curve": label for name, label in _SWEPT_REGRETS.items()}
    elif by_type:
        needs(dataset, "learning", "run with types", "end_step", "epsilon_by_type", "type_name")
        curves = {"epsilon_by_type": "worst regret", "regret_mean_by_type": "mean regret"}
    else:
        needs(dataset, "learning", "run without a horizon, or sweep", "end_step", "regret_mean")
        curves = dict(zip(["epsilon", "regret_mean", "regret_own_state_mean"], _SWEPT_REGRETS.values(), strict=True))
    chart = Chart(dataset, ax, _STEPS, "regret", log="xy")
    for name in [name for name in curves if name in dataset]:
        chart.lines("evaluation", dataset[name], curves[name], at=dataset.end_step)
    if "learning_floor" in dataset and not by_type:
        floor = dataset.learning_floor / dataset.end_step
        chart.lines("evaluation", floor, "floor of the own-state regret", at=dataset.end_step, dashed=True)
    return chart.finish()


def policy(dataset: xr.Dataset, ax: Axes | None = None, *, part: Literal["K", "L", "b"] = "K") -> Axes:
    """Each entry of a run's average `K`, `L` or `b` after each evaluation, beside the equilibrium's."""
    ending = "_by_type" if f"{part}_mean_by_type" in dataset else ""
    needs(dataset, "policy", "run without a horizon", f"{part}_mean{ending}")
    chart = Chart(dataset, ax, _STEPS, f"{part}, averaged over agents")
    chart.lines("evaluation", dataset[f"{part}_mean{ending}"], "learned", at=dataset.end_step)
    # A gain on the mean stands for a part of the offset, so L and b have targets only if both have one, or neither.
    is_comparable = part == "K" or np.any(dataset.get("L_mean", 0)) == np.any(dataset.get("L_star", 0))
    if f"{part}_star{ending}" in dataset and is_comparable:
        target = dataset[f"{part}_star{ending}"].expand_dims(evaluation=dataset.evaluation.values)
        chart.lines("evaluation", target, f"{part}*", at=dataset.end_step, dashed=True)
    return chart.finish()


def mean(dataset: xr.Dataset, ax: Axes | None = None) -> Axes:
    """A run's mean state against that of the infinite population, for each entry of the state and each type."""
    needs(dataset, "mean", "run", "x_mean", "x_mean_equilibrium")
    ending = "_by_type" if "x_mean_by_type" in dataset else ""
    chart = Chart(dataset, ax, "step", "mean state" + (", averaged over episodes" if is_episodic(dataset) else ""))
    chart.lines("time", dataset["x_mean" + ending], "finite population", thin=not is_episodic(dataset))
    chart.lines("time", dataset["x_mean_equilibrium" + ending], _reference(dataset), dashed=True)
    return chart.finish()


def cost(dataset: xr.Dataset, ax: Axes | None = None) -> Axes:
    """A run's cost of a step against the infinite population's: by evaluation, or by step before a horizon."""
    if is_episodic(dataset):
        running = dataset.isel(time=slice(-1))
        chart = Chart(dataset, ax, "step", "cost of the step")
        chart.lines("time", running.cost, "simulated")
        chart.lines("time", running.cost_expected, "expected among N agents", dashed=True)
        chart.lines("time", running.cost_equilibrium, "infinite population", dashed=True)
        return chart.finish()
    needs(dataset, "cost", "run", "cost_average", "cost_star")
    chart = Chart(dataset, ax, _STEPS, "cost of a step")
    chart.lines("evaluation", dataset.cost_average, "finite population", at=dataset.end_step)
    level = dataset.cost_star.broadcast_like(dataset.end_step)
    chart.lines("evaluation", level, _reference(dataset), at=dataset.end_step, dashed=True)
    return chart.finish()


def paths(dataset: xr.Dataset, ax: Axes | None = None, *, state: int = 0, agents: int = 4, rows: int = 200) -> Axes:
    """One entry of the state of a run's first tracked `agents`, in its last stored `rows`."""
    needs(dataset, "paths", "run that tracks agents", "x")
    shown = dataset.x.isel(state=state, tracked=slice(agents), time=slice(-rows, None))
    chart = Chart(dataset, ax, "step", f"x[{state}]")
    chart.lines("time", shown.rename(tracked="agent"), "", thin=True)
    return chart.finish()


def final_states(dataset: xr.Dataset, ax: Axes | None = None, *, state: int = 0) -> Axes:
    """A histogram of one entry of the agents' last states."""
    needs(dataset, "final_states", "run without a horizon", "x_final")
    ax = axes_of(ax)
    values = dataset.x_final.isel(state=state).values
    ax.hist(values[np.isfinite(values)], bins="sqrt", density=True, alpha=0.7, label=f"{len(values):,} agents")
    ax.axvline(float(dataset.mu_star[state]), color="black", linestyle="--", label="μ*")
    ax.set(xlabel=f"x[{state}]", ylabel="density")
    ax.legend(fontsize="small")
    return ax


def regrets(dataset: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Every agent's final regret, in rising order, for a result of `run` or `judge`."""
    needs(dataset, "regrets", "run without a horizon, or judge", "regret", "agent")
    chart = Chart(dataset, ax, "share of the agents", "regret", log="y")
    shares = {"share": np.arange(1, dataset.sizes["agent"] + 1) / dataset.sizes["agent"]}
    for name, label in (("regret", "regret"), ("regret_own_state", "own-state regret")):
        chart.lines("share", xr.DataArray(np.sort(dataset[name].values), shares), label, marker=".")
    return chart.finish()
