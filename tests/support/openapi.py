"""Checks HTTP requests and responses against an OpenAPI 3.1 description, by AssertionError."""

import json
import re
from urllib.parse import parse_qsl, unquote, urlsplit

import jsonschema
import yaml


def closed(schema):
    """Forbids members that are not described, so that a misspelled one is noticed."""
    if not isinstance(schema, dict):
        return schema
    return {**{name: closed(value) for name, value in schema.items()},
            **({"additionalProperties": False} if "properties" in schema else {})}


class Description:
    def __init__(self, path):
        document = yaml.load(path.read_text(), getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        self.paths, self.components = document["paths"], document["components"]
        self.closed_components = closed(self.components)

    def validate(self, value, schema, request=True):
        whole = ({**closed(schema), "components": self.closed_components} if request
                 else {**schema, "components": self.components})
        faults = [fault.message for fault in
                  jsonschema.Draft202012Validator(whole).iter_errors(value)]
        assert not faults, faults

    def find(self, method, path):
        """The operation, and the parameters in its path."""
        for template in sorted(self.paths, key=lambda template: "{" in template):
            if match := re.fullmatch(re.sub(r"{(\w+)}", r"(?P<\1>[^/]+)", template), path):
                assert method.lower() in self.paths[template], f"no {method} for {path}"
                return self.paths[template][method.lower()], {
                    name: unquote(value) for name, value in match.groupdict().items()}
        raise AssertionError(f"no path {path}")

    def read_request(self, method, target, headers, body):
        """Gives the operation, its parameters and the decoded body."""
        url = urlsplit(target)
        operation, in_path = self.find(method, url.path)
        given = {"path": in_path, "query": dict(parse_qsl(url.query, keep_blank_values=True))}
        parameters = {}
        for parameter in operation.get("parameters", []):
            name, place = parameter["name"], given[parameter["in"]]
            assert name in place or not parameter["required"], f"no parameter {name}"
            if name in place:
                parameters[name] = place.pop(name)
                self.validate(parameters[name], parameter["schema"])
        assert not any(given.values()), f"unknown parameters {given}"
        assert headers.get("Authorization", "").startswith("Bearer ") == ("security" in operation)
        return operation, parameters, self.read_body(operation, headers["Content-Type"], body)

    def read_body(self, operation, media_type, body):
        if "requestBody" not in operation:
            assert not body and media_type is None, "a body is not expected"
            return None
        content = operation["requestBody"]["content"]
        assert media_type in content, f"wrong media type {media_type}"
        value = (json.loads(body) if media_type == "application/json"
                 else dict(parse_qsl(body.decode(), strict_parsing=True)))
        self.validate(value, content[media_type]["schema"])
        return value

    def write_response(self, operation, status, value):
        """Gives the media type and the bytes."""
        content = operation["responses"][str(status)].get("content")
        if not content:
            assert value is None
            return None, b""
        [(media_type, described)] = content.items()
        self.validate(value, described["schema"], request=False)
        return media_type, (value if media_type == "text/plain" else json.dumps(value)).encode()
