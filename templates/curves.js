// The curve that priorpool fits to an answer: a normal or a beta, by least squares on the CDF.
"use strict";

function logGamma(x) {
  let shift = 0;
  for (; x < 12; x += 1) shift += Math.log(x);
  const inverse = 1 / (x * x);
  const series = (1 / 12 - inverse * (1 / 360 - inverse * (1 / 1260 - inverse / 1680))) / x;
  return (x - 0.5) * Math.log(x) - x + 0.5 * Math.log(2 * Math.PI) + series - shift;
}

function normalBelow(z) {
  if (Math.abs(z) > 8) return z > 0 ? 1 : 0;
  let term = z, sum = z;
  for (let k = 3; Math.abs(term) > 1e-17 * Math.abs(sum); k += 2) sum += term *= (z * z) / k;
  return 0.5 + (sum * Math.exp((-z * z) / 2)) / Math.sqrt(2 * Math.PI);
}

const logBeta = (a, b) => logGamma(a) + logGamma(b) - logGamma(a + b);

// The continued fraction of DLMF 8.17.22, summed from its far end.
function betaBelow(x, a, b) {
  if (x <= 0 || x >= 1) return x <= 0 ? 0 : 1;
  if (x > (a + 1) / (a + b + 2)) return 1 - betaBelow(1 - x, b, a);
  let tail = 1;
  for (let m = Math.min(Math.ceil(40 + 2 * Math.sqrt(a + b)), 5000); m >= 0; m--) {
    tail = 1 - ((a + m) * (a + b + m) * x) / ((a + 2 * m) * (a + 2 * m + 1) * tail);
    if (m) tail = 1 + (m * (b - m) * x) / ((a + 2 * m - 1) * (a + 2 * m) * tail);
  }
  return Math.exp(a * Math.log(x) + b * Math.log1p(-x) - logBeta(a, b)) / (a * tail);
}

function bisect(below, p, low, high) {
  for (let step = 0; step < 70; step++) {
    const middle = (low + high) / 2;
    if (below(middle) < p) low = middle; else high = middle;
  }
  return (low + high) / 2;
}

const normalQuantile = p => bisect(normalBelow, p, -8, 8);
const clip = (x, low, high) => Math.min(Math.max(x, low), high);

function normalCurve(mean, se) {
  return {
    mean, se,
    below: x => normalBelow((x - mean) / se),
    quantile: p => mean + se * normalQuantile(p),
    height: x => Math.exp(-(((x - mean) / se) ** 2) / 2),
  };
}

function betaCurve(mean, size) {
  const a = size * mean, b = size * (1 - mean), below = x => betaBelow(x, a, b);
  return {
    mean, size, below,
    se: Math.sqrt((mean * (1 - mean)) / size),
    quantile: p => bisect(below, p, 0, 1),
    height: x => Math.exp((a - 1) * Math.log(x) + (b - 1) * Math.log1p(-x) - logBeta(a, b)),
  };
}

// Levenberg and Marquardt's method, for two parameters.
function leastSquares(misses, start) {
  const dot = (u, v) => u.reduce((sum, value, at) => sum + value * v[at], 0);
  let point = start, missed = misses(point), damping = 1e-3;
  for (let step = 0; step < 300 && damping < 1e12; step++) {
    const [first, second] = [[1e-6, 0], [0, 1e-6]].map(([h, k]) => {
      const behind = misses([point[0] - h, point[1] - k]);
      return misses([point[0] + h, point[1] + k]).map((value, at) => (value - behind[at]) / 2e-6);
    });
    const a = dot(first, first) * (1 + damping), c = dot(second, second) * (1 + damping);
    const b = dot(first, second), g = dot(first, missed), h = dot(second, missed);
    const move = [b * h - c * g, b * g - a * h].map(value => clip(value / (a * c - b * b), -2, 2));
    const next = [point[0] + move[0], point[1] + move[1]], tried = misses(next);
    if (dot(tried, tried) < dot(missed, missed)) {
      [point, missed, damping] = [next, tried, damping / 5];
      if (Math.hypot(...move) < 1e-10) break;
    } else damping *= 10;
  }
  return { point, cost: Math.round(dot(missed, missed) * 5e11) };
}

function fitCurve(values, chances, beta) {
  const last = values.length - 1, width = values[last] - values[0], z = chances.map(normalQuantile);
  const places = [...new Set([0, 1, 2, 3].map(at => Math.round((at * last) / 3)))];
  // Lopsided answers have several local minima, each near the curve through two points.
  const starts = places.flatMap(i => places.filter(j => values[j] > values[i] && z[j] > z[i]).map(j => {
    const se = (values[j] - values[i]) / (z[j] - z[i]), mean = values[i] - z[i] * se;
    const rate = clip(mean, 1e-4, 1 - 1e-4);
    return beta
      ? [Math.log(rate / (1 - rate)), Math.log((rate * (1 - rate)) / se ** 2)]
      : [(mean - values[0]) / width, Math.log(se / width)];
  }));
  const build = ([centre, spread]) => beta
    ? betaCurve(1 / (1 + Math.exp(-clip(centre, -20, 20))), Math.exp(clip(spread, -8, 30)))
    : normalCurve(values[0] + width * centre, width * Math.exp(clip(spread, -20, 20)));
  const misses = point => values.map((x, at) => build(point).below(x) - chances[at]);
  const fits = starts.map(start => leastSquares(misses, start));
  return build(fits.reduce((best, fit) => (fit.cost < best.cost ? fit : best)).point);
}
