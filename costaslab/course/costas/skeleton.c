/* My Costas loop, in C.

       costas demo --loop FILE     runs it live, and reloads it each time that you save
       costas check FILE           measures it, and says what to look at next

   As it stands it runs, but does not lock. Write the five steps in order; the lab guide goes
   through them. printf works, and the window can draw any float that is declared up here.

   x --> Hilbert filter --z--> multiply --c1, c2--> detector --q--> loop filter
                                  ^                                      |
                                  '--- exp(-j phi) --- VCO <--- drive ---'
*/

#include <math.h>

#define PI 3.14159265f
#define TAPS 33                /* the Hilbert filter's length: any odd number */
#define DELAY ((TAPS - 1) / 2) /* its delay, in samples */

enum { AM, BPSK, QPSK };

static float h[TAPS];
static float past[TAPS];       /* past[n] is the input of n samples ago */
static float nominal, phase;   /* the VCO */
static float alpha, beta;      /* the gains */
static float q, integrator;
static int detector;

/* Runs once. rate, carrier and bandwidth are in Hz; mode is AM, BPSK or QPSK. */
void init(float rate, float carrier, float bandwidth, float damping, float amplitude, int mode)
{
    detector = mode;

    /* STEP 1a: the Hilbert filter's taps, for n = 0 to TAPS - 1. With k = n - DELAY,
           h[n] = 2 / (PI * k) * (0.54 - 0.46 * cos(2 * PI * n / (TAPS - 1)))    if k is odd
           h[n] = 0                                                              if k is even
       In C, k % 2 is -1 for an odd k below zero, so test k % 2 != 0. */

    /* STEP 2a: how far the nominal carrier turns in one sample, in radians.
           nominal = 2 * PI * carrier / rate */
    nominal = 0;

    /* STEP 4: the gains. k1 is the detector's slope at lock.
           k1    = amplitude * amplitude / 2 (AM),  amplitude (BPSK),  sqrt(2) * amplitude (QPSK)
           theta = 2 * bandwidth / rate / (damping + 1 / (4 * damping))
           alpha = 2 * damping * theta / k1
           beta  = theta * theta / k1 */
    alpha = 0;
    beta = 0;
}

/* Runs for every input sample x, as an interrupt routine would. */
void step(float x, float *c1, float *c2, float *phi)
{
    for (int n = TAPS - 1; n > 0; n--)
        past[n] = past[n - 1];
    past[0] = x;

    /* STEP 1b: the analytic signal z = real + j imag. Both arms must be equally late.
           imag = the sum over n of h[n] * past[n]
           real = the input of DELAY samples ago */
    float real = x;
    float imag = 0;

    /* The multiplier is written for you: c1 + j c2 = z exp(-j phase). */
    *phi = phase;
    *c1 = real * cosf(phase) + imag * sinf(phase);
    *c2 = imag * cosf(phase) - real * sinf(phase);

    /* STEP 3: the phase detector. The arms are *c1 and *c2, and copysignf(1, *c1) is the sign of c1.
           q = c1 * c2                            (AM)
           q = sign(c1) * c2                      (BPSK)
           q = sign(c1) * c2 - sign(c2) * c1      (QPSK, for extra credit) */
    q = 0;

    /* STEP 5: the loop filter.
           integrator = integrator + beta * q
           drive      = alpha * q + integrator */
    float drive = 0;

    /* STEP 2b: the VCO's phase for the next sample. A float has only seven digits, so keep it small.
           phase = fmodf(phase + nominal + drive, 2 * PI) */
}
