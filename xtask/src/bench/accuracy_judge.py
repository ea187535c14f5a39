"""The true values of GSL's functions, from mpmath.

Reads a JSON list of [function, argument, returned, precise] from the file that it is given. Prints a
JSON list with, for each, the relative errors of `returned` and of `precise`. That is null where
mpmath has no finite value, or takes too long.
"""

import json
import signal
import sys

import mpmath as m

SECONDS = 60


def scaled_airy(function, sign, derivative):
    def value(x):
        scale = m.exp(sign * 2 * m.power(x, 1.5) / 3) if x > 0 else 1
        return function(x, derivative=derivative) * scale

    return value


def spherical(function, order, x):
    return m.sqrt(m.pi / (2 * abs(x))) * function(order + m.mpf(0.5), abs(x))


def parity(order, x):
    return m.sign(x) ** order


def e1(x):
    return -m.ei(-x)


def e2(x):
    return m.exp(-x) - x * e1(x)


def normal_tail(x):
    return m.erfc(x / m.sqrt(2)) / 2


def fermi_dirac(order):
    return lambda x: -m.polylog(order + 1, -m.exp(x))


def legendre_q0(x):
    return m.log(abs((1 + x) / (1 - x))) / 2


FUNCTIONS = {
    "airy_Ai": m.airyai,
    "airy_Bi": m.airybi,
    "airy_Ai_scaled": scaled_airy(m.airyai, 1, 0),
    "airy_Bi_scaled": scaled_airy(m.airybi, -1, 0),
    "airy_Ai_deriv": lambda x: m.airyai(x, derivative=1),
    "airy_Bi_deriv": lambda x: m.airybi(x, derivative=1),
    "airy_Ai_deriv_scaled": scaled_airy(m.airyai, 1, 1),
    "airy_Bi_deriv_scaled": scaled_airy(m.airybi, -1, 1),
    "clausen": lambda x: m.clsin(2, x % (2 * m.pi)),
    "dilog": lambda x: m.polylog(2, x),
    "ellint_Kcomp": lambda k: m.ellipk(k * k),
    "ellint_Ecomp": lambda k: m.ellipe(k * k),
    "erfc": m.erfc,
    "log_erfc": lambda x: m.log(m.erfc(x)),
    "erf": m.erf,
    "erf_Z": m.npdf,
    "erf_Q": normal_tail,
    "hazard": lambda x: m.npdf(x) / normal_tail(x),
    "exp": m.exp,
    "expm1": m.expm1,
    "exprel": lambda x: m.expm1(x) / x,
    "exprel_2": lambda x: 2 * (m.expm1(x) - x) / x**2,
    "expint_E1": e1,
    "expint_E2": e2,
    "expint_E1_scaled": lambda x: m.exp(x) * e1(x),
    "expint_E2_scaled": lambda x: m.exp(x) * e2(x),
    "expint_Ei": m.ei,
    "expint_Ei_scaled": lambda x: m.exp(-x) * m.ei(x),
    "Shi": m.shi,
    "Chi": m.chi,
    "Si": m.si,
    "Ci": m.ci,
    "fermi_dirac_m1": lambda x: 1 / (1 + m.exp(-x)),
    "fermi_dirac_0": lambda x: m.log1p(m.exp(x)),
    "fermi_dirac_1": fermi_dirac(1),
    "fermi_dirac_2": fermi_dirac(2),
    "fermi_dirac_mhalf": fermi_dirac(-0.5),
    "fermi_dirac_half": fermi_dirac(0.5),
    "fermi_dirac_3half": fermi_dirac(1.5),
    "lngamma": m.loggamma,
    "gamma": m.gamma,
    "gammainv": m.rgamma,
    "lambert_W0": m.lambertw,
    # GSL defines it as the principal branch from 0 on.
    "lambert_Wm1": lambda x: m.lambertw(x, -1 if x < 0 else 0),
    "legendre_P1": lambda x: x,
    "legendre_P2": lambda x: m.legendre(2, x),
    "legendre_P3": lambda x: m.legendre(3, x),
    "legendre_Q0": legendre_q0,
    "legendre_Q1": lambda x: x * legendre_q0(x) - 1,
    "log": m.log,
    "log_abs": lambda x: m.log(abs(x)),
    "log_1plusx": m.log1p,
    "log_1plusx_mx": lambda x: m.log1p(x) - x,
    "psi": m.digamma,
    "psi_1": lambda x: m.psi(1, x) if x > 0 else (m.pi / m.sinpi(x)) ** 2 - m.psi(1, 1 - x),
    "synchrotron_2": lambda x: x * m.besselk(m.mpf(2) / 3, x),
    "sin": m.sin,
    "cos": m.cos,
    "sinc": m.sincpi,
    "lnsinh": lambda x: m.log(m.sinh(x)),
    "lncosh": lambda x: m.log(m.cosh(x)),
    "zeta": m.zeta,
    "zetam1": lambda x: m.zeta(x) - 1,
    "eta": m.altzeta,
}
for n in range(3):
    for name, function in {
        "J{}": lambda x, n=n: m.besselj(n, x),
        "Y{}": lambda x, n=n: m.bessely(n, x),
        "I{}": lambda x, n=n: m.besseli(n, x),
        "K{}": lambda x, n=n: m.besselk(n, x),
        "I{}_scaled": lambda x, n=n: m.besseli(n, x) * m.exp(-abs(x)),
        "K{}_scaled": lambda x, n=n: m.besselk(n, x) * m.exp(x),
        "j{}": lambda x, n=n: parity(n, x) * spherical(m.besselj, n, x),
        "y{}": lambda x, n=n: spherical(m.bessely, n, x),
        "i{}_scaled": lambda x, n=n: parity(n, x) * spherical(m.besseli, n, x) * m.exp(-abs(x)),
        "k{}_scaled": lambda x, n=n: spherical(m.besselk, n, x) * m.exp(x),
    }.items():
        FUNCTIONS["bessel_" + name.format(n)] = function


def give_up(*_):
    raise TimeoutError


def judge(name, argument, returned, precise):
    function = FUNCTIONS[name.removeprefix("gsl_sf_")]
    # The definitions above cancel at very large and very small arguments.
    m.mp.prec = 400 + 3 * abs(m.frexp(argument)[1])
    signal.alarm(SECONDS)
    try:
        true = m.re(function(m.mpf(argument)))
    except (ArithmeticError, ValueError, TimeoutError, m.libmp.NoConvergence):
        return None
    finally:
        signal.alarm(0)
    if not m.isfinite(true) or true == 0:
        return None
    return [float(min(abs((value - true) / true), 1e300)) for value in (returned, precise)]


signal.signal(signal.SIGALRM, give_up)
with open(sys.argv[1], encoding="utf-8") as cases:
    json.dump([judge(*case) for case in json.load(cases)], sys.stdout)
