"""Each of stsim's models as a method, whose settings are the model's own options."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar

from pydantic import Field, WrapValidator, create_model

from stsim.errors import naming
from stsim.models import MODELS
from stsim.models.model import Model, ModelOptions
from stsim.space import Weights
from stsim.studies.components.grouping import own_or_built_in
from stsim.studies.components.method import Method
from stsim.studies.components.weights import WeightsSource


class ModelMethod(ModelOptions, Method):
    """A method that is one of the models in `stsim.models`."""

    model: ClassVar[type[Model[Any, Any]]]

    def names_its_regressors(self) -> bool:
        return self.model.takes_regressors and self.uses_regressors()

    def prepare_estimator(
        self,
        weights: Weights,
        regressors: Sequence[str],
        further: Mapping[str, Weights] | None = None,
    ) -> Model[Any, Any]:
        """The model. `further` weights take the place of those that the settings describe."""
        matrices = dict(further or {})
        for name in self.further_weights:
            source = getattr(self, name)
            if source is not None and name not in matrices:
                with naming(name):
                    matrices[name] = source.among(weights)
        used = regressors if self.model.takes_regressors else ()
        return self.model(self, weights, used, matrices)


def register(model: type[Model[Any, Any]]) -> None:
    """Offer a model as a method."""
    fields: dict[str, Any] = {
        name: (WeightsSource | None, Field(None, description=meaning))
        for name, meaning in model.options_class.further_weights.items()
    }
    if grouping := model.options_class.model_fields.get("grouping"):
        meaning = (
            f"{grouping.description}; in a sweep, {{_target_: file.f}} takes f(sample)'s labels"
        )
        kinds = Annotated[grouping.annotation, WrapValidator(own_or_built_in)]  # type: ignore[name-defined]
        fields["grouping"] = (kinds, Field(grouping.default, description=meaning))
    method: Any = create_model(
        f"{model.__name__}Method",
        __base__=(model.options_class, ModelMethod),
        __doc__=model.__doc__,
        __module__=__name__,
        __cls_kwargs__={"kind": model.name},
        **fields,
    )
    method.model = model


for _model in MODELS.values():
    register(_model)
