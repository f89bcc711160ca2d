"""The public services on loopback, as their documentation and source describe them."""

import gzip
import json
import pickle
import re
import threading
from contextlib import suppress
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlencode, urlsplit

import numpy as np
import pandas as pd
import shapely

from geokrig.files.values import fold
from tests.downloads.communes import records, simulate

INTERNAL_IDS = {"dpe03existant": "meg-existing", "dpe02neuf": "meg-new"}
LAYERS = {
    "BDTOPO_V3:batiment": "buildings",
    "STATISTICALUNITS.IRIS:contours_iris": "districts",
    "CADASTRALPARCELS.PARCELLAIRE_EXPRESS:parcelle": "parcels",
}


@dataclass
class Request:
    host: str
    path: str
    query: dict
    text: str


@dataclass
class Answer:
    body: object = b""  # bytes, or what JSON can hold
    status: int = 200
    headers: dict = field(default_factory=dict)
    sent: int | None = None  # bytes after which the connection drops; -1: before the headers
    stream: object = None  # chunks to send in place of the body, with no length


_remembered = {}


def _remember(serve):
    """Tests ask the same of the same frames many times over."""

    def answer(services, request):
        frames = [value for commune in services.communes for value in vars(commune).values()]
        frames = [frame for frame in frames if isinstance(frame, pd.DataFrame)]
        limits = services.wfs_limit, services.lines_limit
        key = (request.host, request.path, *request.query.items(), *limits, *map(id, frames))
        if key not in _remembered:
            _remembered[key] = pickle.dumps(serve(services, request)), frames
        return pickle.loads(_remembered[key][0])

    return answer


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *_):
        pass

    def handle(self):
        with suppress(OSError):
            super().handle()

    def do_GET(self):
        url = urlsplit(self.path)
        host, _, path = url.path[1:].partition("/")
        request = Request(host, "/" + path, dict(parse_qsl(url.query)), self.path)
        answer = self.server.services.respond(request)
        self.close_connection = answer.sent is not None or answer.stream is not None
        if answer.sent == -1:
            return
        body = answer.body if isinstance(answer.body, bytes) else json.dumps(answer.body).encode()
        self.send_response(answer.status)
        length = {} if answer.stream else {"Content-Length": len(body)}
        for name, value in (length | answer.headers).items():
            self.send_header(name, str(value))
        self.end_headers()
        for chunk in answer.stream or [body[: answer.sent]]:
            self.wfile.write(chunk)


class Services:
    """Serves `communes` while it is entered. `requests` lists what it was asked."""

    def __init__(self, *communes, tls=None):
        self.communes, self.requests, self.faults = list(communes), [], []
        self.names = []  # further entries of the service of communes, with no data
        self.wfs_limit, self.lines_limit = 5000, 10_000
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.services = self
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.root = f"http{'s' * bool(tls)}://127.0.0.1:{self._server.server_port}"

    @classmethod
    def of_one_town(cls):
        return cls(simulate())

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=[0.01], daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def inject(self, pattern, fault, times=1, after=0):
        """Of the requests that match, `fault(request, serve)` answers `times`, after `after`."""
        self.faults.append({"pattern": pattern, "fault": fault, "times": times, "after": after})

    def asked(self, pattern):
        return [request for request in self.requests if re.search(pattern, request.text)]

    def respond(self, request):
        self.requests.append(request)
        for entry in self.faults:
            if entry["times"] and re.search(entry["pattern"], request.text):
                entry["after"] -= 1
                if entry["after"] < 0:
                    entry["times"] -= 1
                    return entry["fault"](request, self.serve)
        return self.serve(request)

    def serve(self, request):
        return {
            "geo.api.gouv.fr": self._gazetteer,
            "cadastre.data.gouv.fr": self._redirect,
            "storage.example": self._cadastre,
            "data.geopf.fr": self.wfs,
            "data.ademe.fr": self._data_fair,
            "adresse.data.gouv.fr": self._addresses,
        }[request.host](request)

    def _gazetteer(self, request):
        query, code = request.query, request.path.removeprefix("/communes").strip("/")
        entries = [
            {"code": c.code, "nom": c.name, "codeDepartement": c.department, "population": 900}
            | {"contour": c.outline.to_crs(4326)[0].__geo_interface__, **c.extra}
            for c in self.communes
        ] + self.names
        if code:
            entries = [entry for entry in entries if entry["code"] == code]
            if not entries:
                return Answer(b"Not Found", 404)
        else:
            kinds = query.get("type", "commune-actuelle").split(",")
            entries = [e for e in entries if e.get("type", "commune-actuelle") in kinds]
            entries = [e for e in entries if fold(query.get("nom", "")) in fold(e["nom"])]
            for name in query.keys() & {"codeDepartement", "codePostal"}:
                entries = [entry for entry in entries if entry.get(name) == query[name]]
        fields = ["code", "nom", *query.get("fields", "population").split(",")]
        found = [{name: entry[name] for name in fields if name in entry} for entry in entries]
        if query.get("format") == "geojson":
            found = [
                {"type": "Feature", "properties": properties, "geometry": entry.get("contour")}
                for properties, entry in zip(found, entries, strict=True)
            ]
            return Answer(found[0] if code else {"type": "FeatureCollection", "features": found})
        return Answer(found[0] if code else found)

    def _redirect(self, request):
        return Answer(status=302, headers={"Location": f"https://storage.example{request.path}"})

    @_remember
    def _cadastre(self, request):
        for c in self.communes:
            if request.path.endswith(
                f"/{c.department}/{c.code}/cadastre-{c.code}-parcelles.json.gz"
            ):
                return Answer(c.cadastre())
        return Answer(b"<html>404 Not Found</html>", 404)

    @_remember
    def _addresses(self, request):
        named = (c for c in self.communes if request.path.endswith(f"-{c.department}.csv.gz"))
        if not (tables := [c.addresses for c in named]):
            return Answer(b"<html>404 Not Found</html>", 404)
        return Answer(gzip.compress(pd.concat(tables).to_csv(index=False, sep=";").encode(), 1))

    @_remember
    def wfs(self, request):
        query = request.query
        kind = LAYERS[query["TYPENAMES"]]
        *box, box_crs = query.get("BBOX", "-180,-90,180,90,CRS:84").split(",")
        box_crs = box_crs.replace("CRS:84", "4326").rpartition(":")[2]
        layers = [getattr(commune, kind) for commune in self.communes]
        inside = [
            f[f.to_crs(int(box_crs)).intersects(shapely.box(*map(float, box)))] for f in layers
        ]
        crs = query.get("SRSNAME", "EPSG:4326")
        frame = pd.concat([layer.to_crs(crs) for layer in inside])
        if "SORTBY" in query:
            frame = frame.sort_values(query["SORTBY"], kind="stable")
        else:
            frame = frame.sample(frac=1, random_state=len(self.requests))
        names = query.get("PROPERTYNAME", ",".join([*frame.columns.drop("geometry"), "geometrie"]))
        columns = [name for name in names.split(",") if name != "geometrie"]
        if set(columns) - set(frame.columns):
            return Answer(b"<ows:ExceptionReport>No such property</ows:ExceptionReport>", 400)
        start, size = int(query.get("STARTINDEX", 0)), min(int(query["COUNT"]), self.wfs_limit)
        page = frame.iloc[start : start + size]
        shapes = shapely.force_3d(np.asarray(page.geometry), 730)
        features = [
            {"type": "Feature", "properties": row, "geometry_name": "geometrie"}
            | {"geometry": shape.__geo_interface__ if "geometrie" in names else None}
            for row, shape in zip(records(page[columns]), shapes, strict=True)
        ]
        named = {
            "type": "name",
            "properties": {"name": "urn:ogc:def:crs:" + crs.replace(":", "::")},
        }
        counts = {"numberMatched": len(frame), "numberReturned": len(page)}
        return Answer({"type": "FeatureCollection", "features": features, "crs": named} | counts)

    @_remember
    def _data_fair(self, request):
        query, (name, route) = request.query, request.path.split("/")[-2:]
        internal = INTERNAL_IDS.get(name, name)
        frame = pd.concat([getattr(c, internal.removeprefix("meg-")) for c in self.communes])
        frame = frame.assign(_id=[f"line{i}" for i in range(len(frame))])
        if route == "schema":
            return Answer([{"key": key, "type": "string"} for key in frame.columns])
        columns = query["select"].split(",") if "select" in query else list(frame.columns)
        if unknown := set(columns) - set(frame.columns):
            return Answer(f"Colonne inconnue : {min(unknown)}".encode(), 400)
        # Any other parameter is ignored.
        wanted = {key[:-3]: value for key, value in query.items() if key.endswith("_eq")}
        for key, value in (wanted | dict(re.findall(r'(\w+):"(.*)"', query.get("qs", "")))).items():
            frame = frame[frame[key] == value]
        start, size = int(query.get("after", 0)), min(int(query["size"]), self.lines_limit)
        rows = records(frame.iloc[start : start + size][columns])
        rows = [{k: v for k, v in row.items() if v is not None} | {"_score": None} for row in rows]
        content = {"results": rows} | ({} if "after" in query else {"total": len(frame)})
        if size and len(rows) == size:  # so that the last page may be empty
            path = request.path.replace(name, internal)
            following = urlencode(query | {"after": start + size})
            content["next"] = f"https://{request.host}{path}?{following}"
        return Answer(content)
