"""Prints the faults of each manifest in a JSON array on stdin. It runs in the tools' own Python."""

import json
import sys
from functools import cache

import kubernetes_validate
from cloudcoil.models.keda.v1alpha1 import ScaledObject
from cloudcoil.models.prometheus_operator.v1 import PrometheusRule, ServiceMonitor

CUSTOM = {"ScaledObject": ScaledObject, "PrometheusRule": PrometheusRule, "ServiceMonitor": ServiceMonitor}
# The library would read its schemas again for each manifest.
kubernetes_validate.utils.schema_contents = cache(kubernetes_validate.utils.schema_contents)


def fault_of(manifest):
    try:
        if model := CUSTOM.get(manifest["kind"]):
            model.model_validate(manifest, extra="forbid")
        else:
            for version in sys.argv[1:]:
                kubernetes_validate.validate(manifest, version, strict=True)
    except Exception as error:
        return f"{manifest['kind']} {manifest['metadata']['name']}: {error}"[:1000]
    return None


print(json.dumps([fault_of(manifest) for manifest in json.load(sys.stdin)]))
