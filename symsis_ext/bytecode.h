/* Rate laws as a list of operations on registers. A truth value is 1 or 0. */
#ifndef SYMSIS_BYTECODE_H
#define SYMSIS_BYTECODE_H

#include <math.h>
#include <stdint.h>

#include "compiler.h"

/* Each operation's name and its result from the registers a, b and c. NaN passes through as it does in NumPy. */
#define OPERATIONS(X)                                   \
    X(add, a + b)                                       \
    X(sub, a - b)                                       \
    X(mul, a * b)                                       \
    X(div, a / b)                                       \
    X(pow, pow(a, b))                                   \
    X(sqrt, sqrt(a))                                    \
    X(exp, exp(a))                                      \
    X(log, log(a))                                      \
    X(Abs, fabs(a))                                     \
    X(sign, a > 0 ? 1 : a < 0 ? -1 : a)                 \
    X(Min, (a < b) | (a != a) ? a : b)                  \
    X(Max, (a > b) | (a != a) ? a : b)                  \
    X(floor, floor(a))                                  \
    X(ceiling, ceil(a))                                 \
    X(Mod, bytecode_remainder(a, b))                    \
    X(sin, sin(a))                                      \
    X(cos, cos(a))                                      \
    X(tan, tan(a))                                      \
    X(asin, asin(a))                                    \
    X(acos, acos(a))                                    \
    X(atan, atan(a))                                    \
    X(sinh, sinh(a))                                    \
    X(cosh, cosh(a))                                    \
    X(tanh, tanh(a))                                    \
    X(asinh, asinh(a))                                  \
    X(acosh, acosh(a))                                  \
    X(atanh, atanh(a))                                  \
    X(less, a < b ? 1.0 : 0.0)                          \
    X(at_most, a <= b ? 1.0 : 0.0)                      \
    X(equal, a == b ? 1.0 : 0.0)                        \
    X(choose, a != 0 ? b : c)                           \
    X(excess, (a > 0 ? a : 0) + (b > 0 ? b : 0))        \
    X(barred, (a <= 0) & (b > 0) ? INFINITY : b) /* the gap b, which can no longer close once the count a is 0 */ \
    X(needing, b >= c ? a : (a == 0) | (a != a) ? 0 : NAN) /* the rate a, if the count b may be below its need c */

#define OPERATION_CODE(name, result) OPERATION_##name,
#define OPERATION_NAME(name, result) #name " "
enum { OPERATIONS(OPERATION_CODE) };
#define OPERATION_NAMES OPERATIONS(OPERATION_NAME)

static inline double bytecode_remainder(double a, double b) {
    double left = fmod(a, b);
    return left != 0 && (left < 0) != (b < 0) ? left + b : left;
}

#define OPERATION_CASE(name, result)                         \
    case OPERATION_##name:                                   \
        INDEPENDENT for (int k = 0; k < lanes; k++) {        \
            double a = first[k], b = second[k], c = third[k]; \
            (void)b, (void)c;                                \
            out[k] = (result);                               \
        }                                                    \
        break;

/* A row of `code` is an operation and the registers out, a, b and c. It acts on so many `lanes` of each register, and
 * the registers lie `apart`. */
INLINED void bytecode_run_apart(const int64_t *code, int64_t length, double *registers, int lanes, int apart) {
    for (const int64_t *end = code + 5 * length; code < end; code += 5) {
        double *out = registers + code[1] * apart;
        const double *first = registers + code[2] * apart, *second = registers + code[3] * apart,
                     *third = registers + code[4] * apart;
        switch (code[0]) { OPERATIONS(OPERATION_CASE) }
    }
}

#define bytecode_run(code, length, registers, lanes) bytecode_run_apart(code, length, registers, lanes, lanes)

#endif
