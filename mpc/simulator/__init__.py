"""The MPC model: machines, rounds, trees and the meter. It knows nothing of clustering. Start with ``machines``."""
