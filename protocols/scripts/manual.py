"""Manual control from the window, within the rig's limits, and recorded like any test."""

import protocols as p


def manual() -> p.Protocol:
    yield p.Manual()
