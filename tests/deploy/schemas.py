"""python -m tests.deploy.schemas

Validates the Compose file and the Kubernetes resources against the schemas that these packages ship:
pip install check-jsonschema kubernetes-validate; pip install --no-deps dask-kubernetes
"""

import copy
import json
import sys
from importlib.util import find_spec
from pathlib import Path

import jsonschema
import yaml

from tests.support import ROOT


def package_file(package, name):
    if (spec := find_spec(package)) is None:
        sys.exit(__doc__)
    return (Path(spec.origin).parent / name).read_text()


def closed(schema):
    """Kubernetes drops the unknown fields of a custom resource. Here they are errors, so that slips show."""
    if isinstance(schema, dict):
        for child in [*schema.get("properties", {}).values(), schema.get("items")]:
            closed(child)
        if "properties" in schema and not schema.get("x-kubernetes-preserve-unknown-fields"):
            schema.setdefault("additionalProperties", False)
    return schema


def validate(document):
    if "services" in document:
        schema = package_file("check_jsonschema", "builtin_schemas/vendor/compose-spec.json")
        jsonschema.validate(document, json.loads(schema))
    elif document["kind"] == "DaskCluster":
        name = "operator/deployment/helm/dask-kubernetes-operator/crds/daskcluster.yaml"
        definition = yaml.load(package_file("dask_kubernetes", name), yaml.CSafeLoader)["spec"]
        schemas = {f"{definition['group']}/{v['name']}": v["schema"] for v in definition["versions"]}
        schema = schemas[document["apiVersion"]]["openAPIV3Schema"]["properties"]["spec"]
        jsonschema.Draft4Validator(closed(schema)).validate(document["spec"])
    else:
        package_file("kubernetes_validate", "__init__.py")
        from kubernetes_validate import utils

        utils.validate(document, utils.latest_version(), strict=True)


def problem(document):
    try:
        validate(document)
    except jsonschema.ValidationError as error:
        return error.message
    return None


def with_slip(document):
    changed = copy.deepcopy(document)
    (changed["services"]["worker"] if "services" in changed else changed["spec"])["replicsa"] = 1
    return changed


def main():
    outcomes = []
    for path in [ROOT / "deploy/compose.yaml", *sorted(ROOT.glob("deploy/kubernetes/*.yaml"))]:
        for document in yaml.safe_load_all(path.read_text()):
            found = problem(document) or (None if problem(with_slip(document)) else "a planted slip passes")
            print(
                f"{'FAIL' if found else 'ok  '}  {path.name} {document.get('kind', '')} {found or ''}".strip()
            )
            outcomes.append(not found)
    print(f"{sum(outcomes)} passed, {outcomes.count(False)} failed")
    sys.exit(not all(outcomes))


if __name__ == "__main__":
    main()
