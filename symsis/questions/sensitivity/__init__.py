"""`sensitivity`: how a threshold, a prevalence, an action or a trajectory responds to each parameter.

`question` has the function, and `result` its table and figure. With periodic rates, `seasons` differentiates the
action, and `campaign` reports the best time of the period to act.
"""
