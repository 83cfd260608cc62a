"""Reads {"document", "exchanges"} from standard input, and prints a line for each thing that is wrong.

The document must be valid OpenAPI 3.1, and each exchange as it describes. A member that the document does not name
counts as wrong, although the document itself leaves room for later releases to add some.
"""

import json
import sys

from jsonschema import Draft202012Validator
from openapi_spec_validator import OpenAPIV31SpecValidator


def closed(schema, is_part=False):
    """A part, which is a component or a branch of allOf, is closed by whatever uses it."""
    if not isinstance(schema, dict):
        return schema
    schema = dict(schema)
    for key in schema.keys() & {"items", "additionalProperties"}:
        schema[key] = closed(schema[key])
    for key in schema.keys() & {"allOf", "oneOf"}:
        schema[key] = [closed(branch, is_part=True) for branch in schema[key]]
    if "properties" in schema:
        schema["properties"] = {name: closed(member) for name, member in schema["properties"].items()}
    if not is_part and schema.keys() & {"$ref", "allOf", "oneOf", "properties"}:
        schema["unevaluatedProperties"] = False
    return schema


def references(node):
    if isinstance(node, dict):
        yield from [node["$ref"]] if "$ref" in node else []
        node = list(node.values())
    for child in node if isinstance(node, list) else []:
        yield from references(child)


def mismatches(value, content, schemas):
    if "schema" not in content:
        return []
    root = {**closed(content["schema"]), "components": {"schemas": schemas}}
    validator = Draft202012Validator(root, format_checker=Draft202012Validator.FORMAT_CHECKER)
    return [f"{error.json_path}: {error.message[:300]}" for error in validator.iter_errors(value)]


def faults(exchange, operation, schemas):
    response = operation["responses"].get(str(exchange["status"]))
    if response is None:
        yield "this status is not described"
        return
    kinds, kind = response.get("content", {}), exchange["type"]
    if kind in kinds:
        yield from mismatches(exchange["answer"], kinds[kind], schemas)
    elif (kind or kinds) and "*/*" not in kinds:
        yield f"it is {kind}, and not one of {list(kinds)}"
    if exchange["status"] < 300:
        named = {parameter["name"] for parameter in operation.get("parameters", [])}
        yield from (f"the parameter {name} is not described" for name in set(exchange["query"]) - named)
        if "request" in exchange:
            yield from mismatches(exchange["request"], operation["requestBody"]["content"]["application/json"], schemas)
        elif operation.get("requestBody", {}).get("required"):
            yield "it needed no body"


def main():
    given = json.load(sys.stdin)
    document = given["document"]
    schemas = {name: closed(schema, is_part=True) for name, schema in document["components"]["schemas"].items()}
    for name in {reference.removeprefix("#/components/schemas/") for reference in references(document)} - schemas.keys():
        print(f"there is no schema {name}")
    for error in OpenAPIV31SpecValidator(document).iter_errors():
        print(f"not OpenAPI: {error.message[:300]}")
    for exchange in given["exchanges"]:
        operation = document["paths"][exchange["route"]][exchange["method"].lower()]
        for fault in faults(exchange, operation, schemas):
            print(f"{exchange['method']} {exchange['route']} {exchange['status']}: {fault}")


main()
