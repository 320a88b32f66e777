"""The one way in which supports, loads and joints get from a case to a part of any kind.

The case's regions and the deck's sets become named selections (`specification`). Those are tagged
on the design-space mesh (`tagging`), and outlast cutting and remeshing. The case is restated on the
tags (`carrying`), and applied just as it was to the design (`boundary`).
"""
