"""The estimators, one in each folder.

A folder's ``__init__`` defines the estimator's name and options. Each other module is a *part* that
answers one question about it, or a private helper of a part:

``fit``                     the estimate of each sample
``sample``, ``population``  the *quotient* (dispersion over centre) of a sample and of the model;
                            the estimated shape is the one at which the two are equal
``breakdown``               the *count*: the fewest replaced values that break the estimator
``breakdown_limit``         the count over n, as n grows
``published``               the count as the paper computes it, with the median held fixed
``damage``                  the range of estimates that j replaced values can produce
``influence``               the influence function
``notes``                   remarks for ``Fit.note``

``efsbp._core.estimator`` has a protocol that states the functions of each part. ``pickands`` is the
simplest folder to begin with.

In all folders, ``ordered`` is an array with one sorted sample in each row. An *attack* replaces
some of a sample's values, the *originals*, by outliers. The altered sample is the attack's
*witness*. docs/reference/glossary.md defines the other terms.
"""
