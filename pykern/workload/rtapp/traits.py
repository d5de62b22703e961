"""A task's "traits" object."""

from pykern.workload.rtapp.literals import inline, literal
from pykern.workload.rtapp.node import Fields, Node
from pykern.workload.tasksets.traits import TRAIT_KEYS, Traits, parse_trait, spell_traits, with_traits

_KEYS = {spelling: key for key in TRAIT_KEYS for spelling in (key.replace("-", "_"), key)}


def read_traits(node: Node) -> Traits | None:
    fields, parsed = Fields(node, _KEYS), {}
    for spelling in fields.among(_KEYS):
        member = fields[spelling]
        text = str(member.value) if isinstance(member.value, bool) else member.word()
        with member.blamed():
            parsed[_KEYS[spelling]] = parse_trait(spelling, text)
    with node.blamed():
        return with_traits(None, parsed)


def traits_text(traits: Traits) -> str:
    return inline((key, literal(text)) for key, text in spell_traits(traits).items())
