"""The least of an OPeNDAP (DAP 2) server, for one netCDF file of floats, on this machine."""

import re
from http.server import BaseHTTPRequestHandler
from urllib.parse import unquote

import numpy as np
import xarray as xr


class Dap(BaseHTTPRequestHandler):
    """Serves `server.sea`, but hangs up halfway through any answer for which `server.drops(path)` is true."""

    def do_GET(self):
        self.server.asked.append(path := unquote(self.path))
        address, _, query = path.partition("?")
        sea, parts = self.server.sea, {}
        for item in query.split(",") if query else sea.variables:
            ranges = [[int(n) for n in each.split(":")] for each in re.findall(r"\[(.*?)\]", item)]
            index = tuple(slice(each[0], each[-1] + 1, each[1] if len(each) == 3 else 1) for each in ranges)
            name = item.split("[")[0]
            parts[name] = sea.variables[name][index]
        body = (self._attributes if address.endswith(".das") else self._structure)(parts).encode()
        if address.endswith(".dods"):
            body += b"Data:\n" + b"".join(
                np.array([each.size] * 2, ">i4").tobytes()
                + each.values.astype(f">f{each.dtype.itemsize}").tobytes()
                for each in parts.values()
            )
        self.send_response(200)
        if self.server.states_length:
            self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[: len(body) * 3 // 4] if self.server.drops(path) else body)

    def _structure(self, parts: dict[str, xr.Variable]):
        lines = (
            f"Float{8 * each.dtype.itemsize} {name}"
            f"{''.join(f'[{d} = {n}]' for d, n in each.sizes.items())};\n"
            for name, each in parts.items()
        )
        return f"Dataset {{\n{''.join(lines)}}} sea;\n"

    def _attributes(self, parts):
        text = {
            n: "".join(f'String {k} "{v}";\n' for k, v in each.attrs.items()) for n, each in parts.items()
        }
        return "Attributes {\n" + "".join(f"{name} {{\n{each}}}\n" for name, each in text.items()) + "}\n"

    def log_message(self, *words):
        pass
