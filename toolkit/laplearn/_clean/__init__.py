"""Find wrong readings, judged against the other meters. Start at cleaned.py.

The thresholds were set so that heavy-tailed but real loads get no repairs (the tests of faults hold
such cases), and were checked on the measured voltages of Keele University's network.
"""
