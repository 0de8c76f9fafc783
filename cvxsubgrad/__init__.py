import time, cvxpy as cp, numpy as np
from .translate.translation import Translation
from .translate.rules import UnsupportedError
from .translate.cvxpy_private import record_outcome
from .engine.loop import Loop
from .engine.iterate import Task
from .methods.splitting import Splitting
def solve(problem, algorithm="auto", tol=1e-5, time_limit=1e9, max_iters=200000, verbose=False):
    t=time.perf_counter()
    tr=Translation(problem); m=tr.model
    task=Task(np.zeros(m.size),tol,max_iters,t+time_limit)
    o=Loop(task,m.sense,t,(lambda s,x:print(s)) if verbose else None).run(Splitting().run(m,task),"splitting")
    if o.failure: raise o.failure
    tr.write_point(o.x); tr.write_duals(o.multipliers); r=o.result
    record_outcome(problem,r.status,r.value,r.seconds,r.iterations,r)
    return r
cp.Problem.register_solve("subgradient", lambda p,**k: solve(p,**k).value)
