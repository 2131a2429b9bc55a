"""Each analysis, from cleaned readings to a result with all its warnings.

The commands, the estimators and the pipeline all come through here, so they warn and judge alike.
"""
