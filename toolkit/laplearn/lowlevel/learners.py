"""Parts of the learners that a study's other methods are built from."""

from laplearn._feeder.cables.joining import join_neighbours
from laplearn._mesh import penalised
