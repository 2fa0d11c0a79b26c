"""A table's columns, by what their headers say that they hold."""

from denguecast._util.errors import InputError
from denguecast.data.detect import words
from denguecast.data.io.table import Column, Sheet


class NoCases(InputError):
    """A sheet is not a table of cases. That is an error only if no other sheet is one."""


def with_role(table: Sheet, *roles: str | None) -> list[Column]:
    return [column for column in table.columns if words.role(column.name) in roles]
