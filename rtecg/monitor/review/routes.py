"""/review/NUMBER/QUESTION. The archive is read on one thread of its own, never on the server's."""

import asyncio
import json
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from aiohttp import web
from pydantic import BaseModel, ValidationError

from rtecg.core.errors import Error, InputError, describe
from rtecg.formats.archive.store import Archive
from rtecg.monitor.review import questions
from rtecg.monitor.review.printing import Printed, report
from rtecg.monitor.review.subject import Subject

M = TypeVar("M", bound=BaseModel)
T = TypeVar("T")

_MOST_WAITING = 64
_QUESTIONS: dict[tuple[str, str], type[questions.Question]] = {
    ("GET", "about"): questions.About,
    ("GET", "trend"): questions.TrendView,
    ("GET", "strip"): questions.StripView,
    ("GET", "list"): questions.Listing,
    ("GET", "find"): questions.Find,
    ("POST", "correct"): questions.Correct,
}


class Reviews:
    def __init__(self, subjects: Sequence[Subject], headers: Mapping[str, str]) -> None:
        self._subjects, self._headers = subjects, headers
        self._worker = ThreadPoolExecutor(1, "rtecg review")
        self._waiting, self._printing = 0, False

    def routes(self) -> list[web.RouteDef]:
        path = r"/review/{number:[0-9]{1,4}}/{question}"
        return [web.get(path, self._serve), web.post(path, self._serve)]

    def close(self) -> None:
        self._worker.shutdown(cancel_futures=True)

    async def _serve(self, request: web.Request) -> web.Response:
        number, asked = int(request.match_info["number"]), (request.method, request.match_info["question"])
        if number >= len(self._subjects) or asked not in (*_QUESTIONS, ("POST", "print")):
            raise web.HTTPNotFound
        if self._waiting >= _MOST_WAITING:
            return self._json({"error": "too many questions are waiting; try again in a moment"}, 503)
        subject = self._subjects[number]
        values = {key: value for key, value in request.query.items() if key != "token"}
        try:
            if asked[1] == "print":
                return await self._print(subject, _parsed(Printed, values))
            question, answer = _parsed(_QUESTIONS[asked], values), dict[str, Any]()
            if asked[1] == "about":
                answer = {"name": subject.name, "live": subject.live, "progress": subject.progress}
                if not subject.path or not subject.path.exists():
                    return self._json(answer)
            return self._json(answer | await self._read(subject, question.answer))
        except (Error, OSError) as error:
            return self._json({"error": describe(error)}, 400 if isinstance(error, InputError) else 500)

    async def _read(self, subject: Subject, reading: Callable[[Archive, Subject], T]) -> T:
        def read() -> T:
            if not subject.path or not subject.path.exists():
                raise InputError("there is nothing to look at yet")
            with Archive.at(subject.path) as archive:
                return reading(archive, subject)

        self._waiting += 1
        try:
            return await asyncio.wrap_future(self._worker.submit(read))
        finally:
            self._waiting -= 1

    async def _print(self, subject: Subject, stretch: Printed) -> web.Response:
        if self._printing:
            raise InputError("another report is being made; try again when it is done")
        self._printing = True
        try:
            pdf = await report(await self._read(subject, stretch.arguments))
        finally:
            self._printing = False
        return web.Response(body=pdf, content_type="application/pdf", headers=self._headers)

    def _json(self, value: Any, status: int = 200) -> web.Response:
        text = json.dumps(value, separators=(",", ":"))
        return web.json_response(text=text, status=status, headers=self._headers)


def _parsed(model: type[M], values: dict[str, str]) -> M:
    try:
        return model.model_validate(values)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"refused: {' '.join(map(str, first['loc']))} {first['msg']}"[:200]) from None
