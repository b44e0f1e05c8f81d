"""The statistics of a response under the law of its inputs.

`exact`, `sampled` and `low_rank` are the three ways to find those of the bulk. `probabilities`,
`intervals` and `sensitivity` build on any of them, as `protocol` describes.
"""
