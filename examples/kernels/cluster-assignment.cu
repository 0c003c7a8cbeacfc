// The assignment step of k-means: the index of the centroid that is nearest to each point.
// cupel: size n = 1048576, k = 64, dims = 16
// cupel: assume n * dims <= 2 ** 30 and k * dims <= 2 ** 30
// cupel: in points[n * dims] range(-1, 1), centroids[k * dims] range(-1, 1)
// cupel: out labels[n]
// cupel: block 256
// cupel: grid ceil(n / block_size_x)
#include <cfloat>

__global__ void assign_clusters(const float* points, const float* centroids, int* labels, int n, int k, int dims) {
    int i = blockIdx.x * blockDim.x + threadIdx.x;
    if (i >= n) return;

    float best_distance = FLT_MAX;
    int best = 0;
    for (int c = 0; c < k; c++) {
        float distance = 0.0f;
        for (int d = 0; d < dims; d++) {
            float difference = points[i * dims + d] - centroids[c * dims + d];
            distance += difference * difference;
        }
        if (distance < best_distance) {
            best_distance = distance;
            best = c;
        }
    }
    labels[i] = best;
}
