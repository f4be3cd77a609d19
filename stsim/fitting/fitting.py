"""`stsim.fit`: read, match, transform, estimate."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from stsim.data import Panel, Transforms, align, read_weights
from stsim.data.advice import FIT, advising, taking_notes
from stsim.data.matching import read_together
from stsim.data.options import PanelOptions, WeightsOptions, split_names
from stsim.engine.config.compose import presets_in
from stsim.engine.config.conf import Conf
from stsim.errors import InputError, listed, naming, suggest
from stsim.fitting.fitted_model import FittedModel
from stsim.fitting.formula import EvaluatedFormula, Formula
from stsim.fitting.regressors import with_regressors
from stsim.models import MODELS
from stsim.space import Weights
from stsim.studies.components import Method
from stsim.studies.components.model_methods import ModelMethod
from stsim.studies.inputs import Inputs

PANEL_OPTIONS = tuple(PanelOptions.model_fields)
WEIGHTS_OPTIONS = tuple(WeightsOptions.model_fields)


def fit(
    data: Any,
    weights: Any,
    model: str = "star",
    *,
    formula: str | None = None,
    transform: str | Sequence[str] = (),
    centre: bool | None = None,
    match: str = "id",
    weights_options: Mapping[str, Any] | None = None,
    **options: Any,
) -> FittedModel:
    """Fit a model to your own data.

    Parameters
    ----------
    data : path, DataFrame, xarray object, Panel or array of shape (T, N)
        The panel.
    weights : path, matrix, libpysal object or Weights
        The weights. Their sites are matched with the panel's by id.
    model : str, default "star"
        One of "star", "ustar", "fstar", "starima", "arima", "var", "sparse_var", "minnesota_var",
        "spatial_var", "simultaneous", "dynamic", "ols", "slx", "sar", "sdm", "sem", "sdem" and
        "sarar", or the name of a file of yours in `conf/method/`. `stsim list NAME` prints a
        model's options.
    formula : str, optional
        The variable to model and its regressors, made from the columns of a long table, as in
        "log(sales) ~ log(price) + C(zone)". It runs as Python code, so it must be your own.
    transform : str or list of str, optional
        Steps to apply in turn, such as "log,difference".
    centre : bool, optional
        Whether to remove each site's mean after them. By default it is removed, unless the model
        has intercepts or effects of its own.
    match : {"id", "common", "position"}, default "id"
        How to pair the sites of the panel and of the weights.
    weights_options : mapping, optional
        Options of `stsim.data.read_weights`. Use it for those that `read_panel` has too.
    **options
        The model's options, and those of `stsim.data.read_panel` and `read_weights`. `regressors`
        names columns of a long table, or maps names to panels of their own.

    Returns
    -------
    FittedModel
        The estimates, forecasts and summary, labelled by site and time.

    Examples
    --------
    >>> from stsim.processes import LinearProcess, Noise, Streams, star_dynamics
    >>> from stsim.space import lattice
    >>> weights = lattice(5).row_standardised()
    >>> process = LinearProcess(star_dynamics(weights, 0.5, 0.3), Noise.independent(25))
    >>> (panel,) = process.simulate(Streams(1), 1000)
    >>> fit(panel, weights, "star", estimator="fgls").params.round(1).to_dict()
    {'phi': 0.5, 'psi': 0.3}
    """
    if not isinstance(transform, str | list | tuple):
        raise InputError(
            f"transform is {transform!r}, but must name steps, such as 'log,difference'."
        )
    if centre not in (None, True, False):
        raise InputError(f"centre is {centre!r}, but must be true or false.")
    if formula is not None and (twice := [x for x in ("value", "regressors") if x in options]):
        raise InputError(f"the formula names the variables, so leave out {' and '.join(twice)}.")
    apart = options.pop("regressors") if isinstance(options.get("regressors"), Mapping) else {}
    of_panel = _taken(options, PANEL_OPTIONS)
    of_weights = _taken(options, WEIGHTS_OPTIONS) | dict(weights_options or {})
    # A mapping describes weights as an experiment does, so it is one of the method's settings.
    sources = _taken(options, [x for x in _further() if not isinstance(options.get(x), Mapping)])
    method = model_method(model, options)
    parsed = None
    if formula is not None:
        parsed = Formula(formula, intercept=getattr(method, "intercept", True))

    reading = parsed.reading(of_panel) if parsed else of_panel
    panel, matched = read_together(data, weights, reading, of_weights, match)
    with taking_notes(panel.notes):
        panel, further = _further_weights(panel, method, sources, match)
        if apart:
            panel = with_regressors(panel, apart, of_panel)
        evaluated = EvaluatedFormula(parsed, panel) if parsed else None
        if evaluated:
            panel = evaluated.panel
            method = model_method(model, options | _implied_options(evaluated, method))
        if panel.regressors and not method.model.takes_regressors:
            others = [name for name, kind in MODELS.items() if kind.takes_regressors]
            raise InputError(
                f"the model {model} takes no regressors. Drop them, or fit one of: "
                f"{listed(others)}."
            )

        if centre is None:
            centre = method.centre or not method.fits_levels()
        steps = split_names(transform)
        transforms = Transforms([*steps, "centre"] if centre else steps, panel)
        ready = transforms.apply(panel)
        estimator = method.prepare_estimator(matched, list(ready.regressors), further)
        return FittedModel(
            model=estimator.fit(ready.values, ready.regressors),
            weights=matched,
            data=evaluated.data if evaluated else panel,
            transforms=transforms,
            centred=bool(centre),
            method=method,
            further=estimator.further,
            formula=evaluated,
        )


def _further_weights(
    panel: Panel, method: ModelMethod, sources: Mapping[str, Any], match: str
) -> tuple[Panel, dict[str, Weights]]:
    """The method's other matrices at the panel's sites, and the panel with any notes on them."""
    if foreign := [name for name in sources if name not in method.further_weights]:
        raise InputError(f"the model {method.kind} takes no {foreign[0]}. Leave them out.")
    further = {}
    for name in method.further_weights:
        described = getattr(method, name)
        if name not in sources and described is None:
            continue
        with naming(name), advising(FIT):
            found = read_weights(sources[name]) if name in sources else described.weights
            noted, further[name] = align(panel, found, match=match)
        panel = replace(panel, notes=noted.notes)
    return panel, further


def _implied_options(evaluated: EvaluatedFormula, method: ModelMethod) -> dict[str, Any]:
    """What a formula means for those of a method's options that concern its terms."""
    implied: dict[str, Any] = {}
    if hasattr(method, "intercept") and not evaluated.formula.has_intercept:
        implied["intercept"] = False
    if lagged := getattr(method, "lagged", None):
        implied["lagged"] = evaluated.regressors_of(lagged)
    return implied


def model_method(model: str, options: Mapping[str, Any]) -> ModelMethod:
    """A built-in model with these options, under its own name or one of the user's `conf/`."""
    refusal = f"'{model}' is not one of stsim's models. {suggest(model, MODELS)}"
    if "." in model:
        raise InputError(refusal)
    inputs = Inputs(folders=[Path()], presets=partial(presets_in, Conf()))
    method = Method.parse({**options, "kind": model}, inputs)
    if not isinstance(method, ModelMethod):
        raise InputError(refusal)
    if method.weights is not None:
        raise InputError(f"'{model}' names weights of its own. Remove them, and give them apart.")
    return method


def _further() -> list[str]:
    return [name for model in MODELS.values() for name in model.options_class.further_weights]


def _taken(options: dict[str, Any], keys: Sequence[str]) -> dict[str, Any]:
    """Remove some keys from the options, and return them."""
    return {key: options.pop(key) for key in keys if key in options}
