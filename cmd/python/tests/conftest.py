import json
import subprocess

import pandas as pd
import pytest

import ranef


@pytest.fixture(scope="session")
def examples(tmp_path_factory):
    """The program writes out its own example data."""
    folder = tmp_path_factory.mktemp("examples")
    subprocess.run([ranef.binary(), "examples", folder], check=True, capture_output=True)
    return folder


@pytest.fixture(scope="session")
def example(examples):
    return lambda name: pd.read_csv(examples / f"{name}.csv", float_precision="round_trip")


@pytest.fixture(scope="session")
def shell(examples):
    """Runs the program as a user would, on the example files, and returns what it printed."""
    def run(*arguments):
        text = subprocess.run([ranef.binary(), *arguments], cwd=examples, check=True, capture_output=True).stdout
        return json.loads(text) if "--json" in arguments else text.decode()
    return run


@pytest.fixture
def sleep(example):
    return example("sleepstudy")
