"""The linear response of the action to rates that change periodically, in a well-mixed population.

A path is a minimum of the action, so a small change δH of the Hamiltonian changes that by δS = −∫δH dt along the
unchanged path. `timed_path` gives a path as a function of time, `factors` splits the rates into factors in time and in
the state and averages them, and `fourier` takes the transforms of both. `phases` puts them together into δS as a
function of the phase at which the path is run, and `weak_forcing` applies that to the path of the mean rates.
`campaigns` gives the response to a parameter, changed for good or briefly in each period.
"""
