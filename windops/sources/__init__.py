"""File readers and live feeds, which turn outside data into frames in windops's units and UTC.

`tables` turns bytes into cells, and `parsing` cells into times, numbers and words. `measurements`,
`weather`, `markets` and `plans` say what each kind of file holds. `feeds` fetches them.
"""
