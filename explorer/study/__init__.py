"""A study: a model, the uncertainty in its inputs, and names for what it does."""

from explorer.study.expression import Expression
from explorer.study.labels import Label
from explorer.study.reader import catalog_names, load_study
from explorer.study.study import Study

__all__ = ["Expression", "Label", "Study", "catalog_names", "load_study"]
