# `files` are written into an empty folder. Each case then runs `run`, or else its own `text` as
# experiments/case.yaml, with its `overrides` and after writing any `files` of its own.
files:
  experiments/base.yaml: |
    description: The base
    seed: 3
    weights: {kind: rook, rows: 2}
    process: {kind: star, phi: 0.4}
    methods: {a: {kind: star}}
    T: 12
  experiments/noisy.yaml: |
    defaults: [base, {noise: sar}]
    noise: {law: t, variance: 2}
  experiments/swept.yaml: |
    defaults: [base]
    noise: {kind: sar, law: t}
    grid: {T: [10, 14], noise.rho: [0.1, 0.2]}
  experiments/paired.yaml: |
    defaults: [base]
    grid:
      pair:
        - {process.phi: 0.5, process.psi: 0.3}
        - {process.phi: 0.1, process.psi: 0.8}
      map:
        small: {weights.columns: 3}
        ring: {weights: {kind: circle, n: 5}}
  experiments/static.yaml: |
    weights: {kind: rook, rows: 4}
    process: {kind: sar, beta: {x1: 1, x2: 0.5}}
    methods: [ols]
  conf/noise/heavy.yaml: "{kind: sar, rho: 0.3, law: t, df: 4}"
  conf/weights/ring.yaml: "{kind: circle, n: 5}"
  conf/process/slow.yaml: "{kind: star, phi: 0.8, psi: 0.1}"
  conf/method/gls.yaml: "{kind: star, estimator: fgls}"
  conf/regressors/smooth.yaml: "{kind: random, spatial: 0.6, sd: 2}"
  conf/cluster/here.yaml: "kind: serial"
  mine.py: |
    def method(sample, lags=1):
        return {"a": lags + sample.panel[0, 0]}

cases:
  # defaults
  a chain of parents:
    text: "{defaults: [noisy], T: 15, process: {psi: 0.1}}"
  two parents, of which the later wins:
    files: {experiments/other.yml: "{T: 9, seed: 5, methods: {b: {kind: ustar}}}"}
    text: "defaults: [base, other]"
  a parent by its path:
    files: {experiments/parts/short.yaml: "T: 9"}
    text: "defaults: [base, parts/short.yaml]"
  a built-in parent:
    text: "{defaults: [star_estimators], T: 20, grid: {process.psi: [0.1, 0.3]}}"
  a namesake of a built-in experiment:
    files:
      experiments/star_estimators.yaml: "{defaults: [star_estimators], T: 20, noise: {rho: 0.1}}"
    run: star_estimators
    overrides: [psi=0.05]
  entries of each group:
    text: |
      defaults: [{weights: queen}, {process: star}, {noise: sar}, {method: star}, {method: ustar}]
      weights: {rows: 2}
      T: 12
  entries with packages:
    text: |
      # @package _global_
      defaults:
        - base
        - /method@methods.b: ustar
        - method@_global_.methods.c: gls
        - weights@methods.a.weights: queen
        - noise@_group_: moving_average
        - _self_
      methods: {a: {weights: {rows: 2}}}
  an entry of regressors:
    text: "{defaults: [static, {regressors: random}], process: {regressors: {mean: 1}}}"
  presets of regressors by package:
    text: |
      defaults:
        - static
        - regressors@process.regressors.x1: smooth
        - regressors@process.regressors.x2: random
  an overriding entry keeps the parent's own values:
    text: "defaults: [noisy, {override /noise: spatial_lag}]"
  a repeated entry overrides:
    text: "defaults: [noisy, {noise: moving_average}]"
  an entry over an inline component:
    text: |
      defaults: [base, {override /noise: sar}]
      seed: ${oc.env:STSIM_TEST_UNSET,1}
      process: {kind: ustar, psi: "${process.phi}"}
  self first:
    text: "{defaults: [_self_, base, {noise: sar}], T: 20, level: 0.1, noise: {rho: 0.2, law: t}}"
  self in the middle:
    text: "{defaults: [base, _self_, {noise: heavy}], T: 20, noise: {rho: 0.1, variance: 3}}"
  an entry's defaults can be referred to:
    text: "{defaults: [base, {noise: sar}], level: '${noise.rho}'}"
  an entry's defaults pass to other kinds:
    text: "{defaults: [base, {noise: sar}], grid: {noise: [sar, spatial_lag]}}"
  an entry's default is removed:
    text: "{defaults: [base, {noise: sar}], grid: {noise: [sar, spatial_lag]}}"
    overrides: [~noise.rho]
  a missing value is given later:
    files: {experiments/open.yaml: "{defaults: [base], level: '???'}"}
    text: "{defaults: [open], T: '???'}"
    overrides: [level=0.1]

  # presets
  presets as entries:
    text: |
      defaults: [{weights: ring}, {process: slow}, {noise: heavy}, {method: gls}, {cluster: here}]
      noise: {df: 6}
      T: 20
  presets by name:
    text: "{weights: ring, process: slow, noise: heavy, methods: [gls, star], T: 20, cluster: here}"
  presets as kinds:
    text: "{defaults: [base], noise: {kind: heavy, rho: 0.1}, methods: {b: {kind: gls}}}"
  presets in overrides:
    run: base
    overrides: [noise.df=7, noise=heavy, weights=ring, methods.b=gls, cluster=here]
  presets on an axis:
    text: "{defaults: [base], grid: {noise: [heavy, independent]}}"
  a preset of regressors:
    text: "defaults: [static, {regressors: smooth}]"
  a preset beside the experiment wins:
    files: {experiments/conf/noise/heavy.yaml: "{kind: independent, law: t, df: 3}"}
    text: "defaults: [base, {noise: heavy}]"
  a preset with a built-in name:
    files: {conf/noise/sar.yaml: "rho: 0.25"}
    text: "defaults: [base, {noise: sar}]"

  # changes of kind
  a new kind inherits what it takes:
    text: "{defaults: [noisy], noise: {kind: independent}, weights: {kind: queen}}"
  a new kind drops the axes that it does not take:
    text: "{defaults: [swept], noise: {kind: independent}}"
  a new kind by an entry drops them too:
    text: "defaults: [swept, {override /noise: independent}]"
  a name over an inherited mapping:
    text: "{defaults: [noisy], noise: spatial_lag}"
  kinds to and from the user's code:
    files:
      experiments/coded.yaml: |
        defaults: [base]
        methods: {b: {kind: var, lags: 2, intercept: false}, c: mine.method}
    text: "{defaults: [coded], methods: {b: {_target_: mine.method}, c: {kind: star}}}"
  a name in an override:
    run: noisy
    overrides: [noise=spatial_lag, noise.rho=0.3]
  a mapping with a kind in an override:
    run: noisy
    overrides: ["noise={kind:moving_average,rho:0.2}"]
  the kind alone in an override:
    run: noisy
    overrides: [noise.kind=moving_average]
  an axis of kinds keeps the other settings:
    run: noisy
    overrides: ["noise=sar,spatial_lag"]

  # overrides
  overrides with and without a plus:
    run: base
    overrides: [level=0.1, +horizon=1, ++seed=7, process.psi=-.2, methods.a.estimator=fgls]
  lists in overrides:
    run: base
    overrides: ["methods=[star,ustar]", "parameters=[phi,psi]", "tests=['psi=0']"]
  removed keys:
    text: "{defaults: [noisy], methods: {b: {kind: ustar}}}"
    overrides: [~process.phi, ~noise.law, ~methods.a, ~seed]
  a removed axis:
    run: swept
    overrides: [~grid.noise.rho]
  a removed grid:
    run: swept
    overrides: [T=9, ~grid]
  narrowed axes:
    run: swept
    overrides: [T=14, rho=0.2]
  axes with new values:
    run: swept
    overrides: ["grid.T=9,11", noise.rho=0.4]
  a setting becomes an axis:
    run: base
    overrides: ["process.psi=range(0,0.3,0.1)"]
  narrowed paired and labelled axes:
    run: paired
    overrides: [map=ring, pair=0.1/0.8]
  a paper's study with overrides:
    run: fstar_lattice
    overrides: [lattice=3, G=2, T=60, "phi=[0.5,0.3]", "psi=[0.1,0.2]", ~grid.rho, alpha=0.05]

  # axes
  paired and labelled axes:
    run: paired
  ranges and nested axes:
    text: |
      defaults: [base]
      grid:
        T: range(10, 14, 2)
        process: {psi: "range(0, 0.2, 0.1)"}
  axes that share their last part:
    text: |
      defaults: [base]
      methods: {b: {kind: star}}
      grid: {methods.a.centre: [false, true], methods.b.centre: [true]}
  an axis wins over a value in its own file:
    text: "{defaults: [base], T: 30, grid: {T: [9, 11]}}"
  inherited axes give way to a value and to null:
    text: "{defaults: [swept], T: 9, grid: {noise.rho: null}}"
  an inherited axis gives way to a new one:
    text: "{defaults: [swept], grid: {T: [9], level: [0.1]}}"
  references by cell:
    text: |
      defaults: [base]
      process: {psi: "${process.phi}"}
      noise: {kind: sar, rho: "${process.psi}"}
      methods: {a: {weights: {kind: queen, rows: "${weights.rows}"}}}
      grid: {process.phi: [0.1, 0.3], weights.rows: [2, 3]}
  references follow overrides:
    text: "{defaults: [base], process: {psi: '${process.phi}'}, level: \"${oc.decode:'0.1'}\"}"
    overrides: [process.phi=0.2]
  excluded cells:
    text: "{defaults: [paired], exclude: [{phi: 0.1, map: ring}, {pair: [0.5/0.3], map: small}]}"
  numbers and names as people write them:
    text: |
      description: The bias of ${\hat\rho} at ${T}
      seed: 010
      weights: {kind: Queen, rows: 2}
      process: {kind: star, psi: -.5, phi: 1e-1}
      noise: {law: t}
      methods: [{kind: star, centre: no}]
      T: 12
