"""Models from the literature, a file for each field, each with a solution that owes nothing to pdegrey.

The equations are the published ones, under their usual names. The numbers are typical, and no paper's data.
A field lists its models in pairs of like difficulty. The first of each pair is for mending the solver against, and the
second is held out. Add models in pairs, so that none changes its half.
"""

from benchmarks._literature import diffusion, electrochemistry, porous, reaction, shocks, waves

FIELDS = {
    "diffusion": diffusion.PROBLEMS,
    "reaction": reaction.PROBLEMS,
    "waves": waves.PROBLEMS,
    "shocks": shocks.PROBLEMS,
    "porous": porous.PROBLEMS,
    "electrochemistry": electrochemistry.PROBLEMS,
}
HALVES = {"mending": slice(0, None, 2), "held-out": slice(1, None, 2), "both": slice(None)}
