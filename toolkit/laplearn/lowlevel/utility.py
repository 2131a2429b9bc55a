"""The steps of a whole utility's run, a rule each."""

from laplearn._utility.batch_run import analyse_batch
from laplearn._utility.index import write_index
from laplearn._utility.made_up import write_made_up_utility
from laplearn._utility.partition import partition_folder
