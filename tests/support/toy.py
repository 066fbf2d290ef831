"""Lets a new process find the toy model's three modules, which are all toy_model."""

import sys

import toy_model

__path__ = []
sys.modules.update(dict.fromkeys(toy_model.PLACES, toy_model))
