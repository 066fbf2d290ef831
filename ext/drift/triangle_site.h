/* Where a vector of particles is on a mesh. `column` is the triangle; x and y weigh its corners 1 and 2. */

typedef struct {
    vf per_m[4]; /* these five are a Triangle */
    vi across[3];
    vf trust;
    vi node[3];
    vf span;

    vi spot[3]; /* the corners in a field */
} Site;
