"""`python -m istmo`."""

from istmo.main import run

run()
