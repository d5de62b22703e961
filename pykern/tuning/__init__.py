"""`pykern tune`: search for the least invasive changes that meet some requirements.

clues.py     whose waits matter, and who causes them. The search starts here
tasks.py     what could be done about those tasks; groups.py and placement.py go with it
machine.py   what could be done to the kernel
measure.py   what is kept of each emulation, and when a success is no fix
search.py    the order in which all that is tried, softened, combined and confirmed
"""
