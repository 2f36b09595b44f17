"""Every rule that exists only because of what Shopbench 0.2 stored, and 0.1 before it.

The ledger is never rewritten; these functions are applied as it is read. docs/upgrading.md tells users of them.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from shopbench.ledger.tuning_outcome import TuningOutcome
from shopbench.plugins.syntax import Notation
from shopsolvers.model.instance import Instance

if TYPE_CHECKING:
    from shopbench.ledger.database import Ledger
    from shopbench.ledger.specs import StoredSpec

_LATER_NOTATIONS = (Notation(shows_empty_type_parameters=True), Notation(shows_empty_lists=False))  # 3.12; 3.13 on
_DATED_TABLE = re.compile(r"the table of (August|December) 2026")


def is_from_unnamed_suite(origin: str) -> bool:
    """Of a suite that had a date, the origin of the bounds gave only that."""
    return bool(_DATED_TABLE.fullmatch(origin))


def is_variant_of_gats(spec: "StoredSpec") -> bool:
    """Its first revision grouped jobs by family unless it was told otherwise. 0.1 had no other groups."""
    is_first_revision = spec.algorithm == "gats" and spec.revision is not None and spec.revision < 2
    return is_first_revision and spec.parameters.get("groups", "family") == "family"


def never_waited(spec: "StoredSpec", instance: Instance) -> bool:
    """Its evaluator started everything as early as it could, also under an objective with earliness."""
    return spec.objective.rewards_waiting and "total_earliness" in instance.dated and not spec.may_wait


def is_its_host(host: Mapping[str, Any]) -> bool:
    return host["shopbench"].startswith("0.2.")


def as_it_ran(instance: Instance, host: Mapping[str, Any]) -> Instance:
    """It ignored the lower bounds of a user's problem, so its runs did not stop at them."""
    from shopbench.plugins.problems import OwnInstance  # it brings Numba, which a reader of a ledger does without

    if isinstance(instance, OwnInstance) and is_its_host(host):
        return replace(instance, bounds={})
    return instance


def renamed_fingerprints(ledger: "Ledger") -> dict[str, str]:
    """Today's fingerprint of each instance of a user's problem, by the one that 0.2 gave it under a later Python."""
    pythons = [host["python"] for host in ledger.hosts().values() if is_its_host(host)]
    if all(python.startswith("3.11.") for python in pythons):
        return {}

    from shopbench.plugins.problems import OwnInstance
    from shopbench.plugins.stored_forms import OWN_INSTANCE, instance_of

    renamed: dict[str, str] = {}
    identities: dict[str, list[str]] = {}
    for document in ledger.documents_of_format(OWN_INSTANCE):
        instance = instance_of(document)
        assert isinstance(instance, OwnInstance)
        code = instance.code
        if code.code not in identities:
            identities[code.code] = [code.identity, *map(code.identity_in, _LATER_NOTATIONS)]
        current, *former = map(instance.fingerprint_with, identities[code.code])
        renamed |= dict.fromkeys(former, current)
    return renamed


def corrected_tuning(tuning: TuningOutcome) -> TuningOutcome:
    """Parameters without effect could seem important, and Taguchi scores did not start from the default."""
    if tuning.is_importance_modelled:
        return tuning
    changes: dict[str, Any] = {"importance": {}}
    if tuning.taguchi:
        for key, members in (("trials", tuning.trials), ("finalists", tuning.finalists)):
            zero = next((each.score for each in members if each.number == 0), 0.0)
            changes[key] = [each.model_copy(update={"score": each.score - zero}) for each in members]
    return tuning.model_copy(update=changes)
