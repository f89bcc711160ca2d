"""What services do wrong, as faults for `Services.inject`."""

from dataclasses import replace

from tests.downloads.services import Answer

PAGE = b"<!DOCTYPE html><html><style>p {color: red}</style><h1>Maintenance en cours</h1></html>"


def status(code, body=b"", **headers):
    return lambda *_: Answer(body, code, {k.replace("_", "-"): v for k, v in headers.items()})


def changed(change):
    """The true answer, after `change` has had its JSON."""

    def fault(request, serve):
        answer = serve(request)
        change(answer.body)
        return answer

    return fault


def ignoring(*parameters):
    def fault(request, serve):
        query = {key: value for key, value in request.query.items() if key not in parameters}
        return serve(replace(request, query=query))

    return fault


def _rows(content):
    return content.get("features", content.get("results"))


def _cut(content):
    del _rows(content)[len(_rows(content)) // 2 :]


def dropped(request, serve):
    return replace(serve(request), sent=40)


def overlapping(request, serve):
    """The page starts three rows early."""
    name = "after" if "after" in request.query else "STARTINDEX"
    start = max(0, int(request.query.get(name, 0)) - 3)
    return serve(replace(request, query=request.query | ({name: start} if start else {})))


def cut_file(request, serve):
    return Answer(serve(request).body[:-200])


html = status(200, PAGE, Content_Type="text/html")
error_500 = status(500, b"Internal Server Error")
too_many = status(429, b"Trop de requetes", Retry_After=3)
report = status(400, b"<ows:ExceptionReport>Unable to obtain connection</ows:ExceptionReport>")
nothing = status(200, {"features": [], "numberMatched": 0, "results": [], "total": 0})
cut_page = changed(_cut)
stuttering = changed(lambda content: _rows(content).extend(_rows(content)[:3]))
no_link = changed(lambda content: content.pop("next", None))


def unanswered(*_):
    return Answer(sent=-1)
