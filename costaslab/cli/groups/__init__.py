"""The groups of flags that several commands share, each beside the setting that it makes.

A group is a dataclass whose fields are flags. A command takes the group as one parameter, and
`flags.with_groups` spreads it out for the parser. The numerical libraries are imported inside the
methods, so that --help is instant.
"""
