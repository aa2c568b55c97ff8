"""The manual says what the code does."""

import re

import pytest
import typer

from avhrr_restore.flows.cli.commands import app
from avhrr_restore.flows.settings.loading import setting_fields
from tests.flows import settings_page
from tests.flows.operating import REPOSITORY

COMMANDS = typer.main.get_command(app).commands


def test_the_settings_page_matches_the_models():
    assert settings_page.PAGE.read_text("utf-8") == settings_page.page(), (
        "run python -m tests.flows.settings_page"
    )


def test_every_setting_is_explained():
    assert not [name for name, field in setting_fields() if not field.description]


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_and_option_is_in_the_manual(name):
    manual = (REPOSITORY / "docs" / "commands.md").read_text("utf-8")
    options = [
        option for parameter in COMMANDS[name].params for option in parameter.opts if option.startswith("--")
    ]
    assert f"## {name}\n" in manual
    assert not [option for option in options if not re.search(rf"{option}(?![\w-])", manual)]
