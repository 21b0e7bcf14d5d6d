"""One visitor's file, choices and answer, and what each request does to them."""

import io
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import pandas as pd

from avgkit._checks import check_choice
from avgkit.datasets import load
from avgkit.errors import AvgkitError, InputError
from avgkit.files.reader import MAX_BYTES, read_table
from avgkit.own_data import limits
from avgkit.own_data import reading_options as reading
from avgkit.own_data.answer import DOWNLOADS, Answer, answer, quietly
from avgkit.own_data.choices import Choices
from avgkit.own_data.preparation import values_of
from avgkit.own_data.questions import QUESTIONS, question_of
from avgkit.own_data.script import reading_line
from avgkit.own_data.wording import about_reading

Reply = tuple[dict[str, Any], list[bytes]]  # a message for the browser, and its attachments
_BROKEN = "The upload was interrupted. Choose the file again."


class PageState:
    """Holds the file's bytes, so that it can be read again, and one DataFrame. No request
    raises: what went wrong is kept in ``file_error`` or ``fit_error``."""

    def __init__(self) -> None:
        self.choices, self.name = Choices(), ""
        self.content: bytes | None = None  # None while an example is shown
        self.typed: dict[str, str] = {}
        self.data: pd.DataFrame | None = None
        self.found: dict[str, Any] = {}  # the data's attrs, which pandas would copy at every step
        self.answer: Answer | None = None
        self.file_error = self.fit_error = ""
        self._upload: tuple[str, int, io.BytesIO] | None = None  # its name, size and pieces so far

    def handle(self, request: object, pieces: Sequence[memoryview | bytes] = ()) -> Reply | None:
        """Serve a request of the browser. With no reply, the page is to be drawn again."""
        if not isinstance(request, dict):
            return None
        kind = str(request.get("kind"))
        with self._keeping("fit_error" if kind in ("fit", "download") else "file_error"), quietly():
            check_choice(
                "A request", kind, ("example", "piece", "read", "values", "fit", "download")
            )
            if kind == "values":
                return self._values(str(request.get("column")))
            if kind == "download":
                return self._download(str(request.get("format")))
            choices = Choices.sent(request.get("choices"))
            question_of(choices)
            self.choices = choices
            if kind == "piece":
                return self._receive(request, pieces)
            self._upload = None
            if kind == "example":
                self._open_example()
            elif kind == "read":
                self._read(request.get("typed"))
            else:
                self._fit()
        return None

    @contextmanager
    def _keeping(self, place: str) -> Iterator[None]:
        setattr(self, place, "")
        try:
            yield
        except AvgkitError as error:
            setattr(self, place, str(error))
        except MemoryError:
            setattr(self, place, "The server ran out of memory. Use fewer rows or columns.")
        except Exception as error:  # in a callback, nobody would see a traceback
            setattr(self, place, f"Unexpected {type(error).__name__}: {error}")

    def _open_example(self) -> None:
        question = QUESTIONS[self.choices.question]
        self.name, self.content, self.typed = question.data_set, None, {}
        self._hold(load(self.name))
        self.choices = replace(question.example, question=self.choices.question)
        with self._keeping("fit_error"):
            self._fit()

    def _receive(self, request: Mapping[str, Any], pieces: Sequence[Any]) -> Reply | None:
        """Take the next piece of a file. Everything that the browser declares is checked."""
        upload, self._upload = self._upload, None  # a failed upload is not kept
        name, size, offset = (request.get(key) for key in ("name", "size", "offset"))
        if offset == 0:
            if not isinstance(name, str) or type(size) is not int:
                raise InputError(_BROKEN)
            if size > MAX_BYTES:
                raise InputError(limits.TOO_LARGE)
            printable = "".join(filter(str.isprintable, re.split(r"[/\\]", name[-255:])[-1]))
            upload = printable or "data.csv", size, io.BytesIO()
        if upload is None or len(pieces) != 1:
            raise InputError(_BROKEN)
        name, size, buffer = upload
        if offset != buffer.tell() or buffer.tell() + len(pieces[0]) > size:
            raise InputError(_BROKEN)
        buffer.write(pieces[0])
        if buffer.tell() < size:
            self._upload = upload
            return {"kind": "more", "offset": buffer.tell()}, []
        if self.content is None:  # the example's columns mean nothing in this file
            self.choices = Choices(self.choices.question)
        self.name, self.content, self.answer = name, buffer.getvalue(), None
        self._read({})
        return None

    def _read(self, typed: object) -> None:
        if self.content is None:
            raise InputError("Choose a file first.")
        self.typed = reading.typed_fields(typed)
        answered = self.answer is not None
        self.data, self.answer, self.fit_error = None, None, ""  # the old frame goes first
        self.found, options = {}, reading.options_of(self.typed)
        try:
            data = read_table(self.content, max_columns=limits.FILE_COLUMNS, **options)
        except InputError as error:
            raise InputError(about_reading(str(error))) from None
        self._hold(data)
        self.choices = self.choices.among(data.columns)
        if answered:
            with self._keeping("fit_error"):
                self._fit()

    def _hold(self, data: pd.DataFrame) -> None:
        self.data, self.found, data.attrs = data, dict(data.attrs), {}

    def _values(self, name: str) -> Reply:
        known = self.data is not None and name in self.data
        values = values_of(self.data[name]) if known else []  # type: ignore[index]
        return {"kind": "values", "column": name, "values": values}, []

    def _fit(self) -> None:
        self.answer = None
        if self.data is None:
            raise InputError("The file has not been read yet. See the message beside it.")
        if self.content is None:
            source = f"data = ak.datasets.load({self.name!r})"
        else:
            source = reading_line(self.name, reading.options_of(self.typed))
        self.answer = answer(self.data, self.choices, source, self.found)

    def _download(self, format: str) -> Reply:
        check_choice("The format", format, DOWNLOADS)
        if self.answer is None:
            raise InputError("There is nothing to download yet. Press Estimate.")
        _, content = DOWNLOADS[format]
        name = f"estimates.{format}"  # never avgkit.py, which would hide the package
        return {"kind": "file", "name": name}, [content(self.answer)]
