"""A real server of our own, on a free port of the loopback address."""

import http.client
import json
import re
import subprocess

from shell import COMMAND, start


class Server:
    def __init__(self, *files, command=COMMAND, **options):
        options |= {"command": command, "stderr": subprocess.PIPE, "text": True}
        self.process = start("serve", *files, "--port", 0, **options)
        said = ""
        while not (found := re.search(r"Serving on (http://127.0.0.1:(\d+))/", said)):
            said += (line := self.process.stderr.readline())
            assert line, said
        self.url, self.port = found[1], int(found[2])

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.process.kill()
        self.process.communicate()

    def connect(self):
        return http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)

    def ask(self, path, body=None):
        """The reply, whose status must fit its code."""
        connection = self.connect()
        data = body if body is None or isinstance(body, bytes) else json.dumps(body)
        connection.request("GET" if body is None else "POST", path, data)
        response = connection.getresponse()
        reply = json.load(response)
        connection.close()
        assert response.status == (200 if reply["code"] == "Ok" else 400), (path, body, reply)
        assert response.headers["Access-Control-Allow-Origin"] == "*"
        return reply
