"""Write objects.root with ROOT (`pip install root`), as uproot cannot write leaf lists or split objects.

Entry i of ten has x = i + 0.5, y = -i, tag = i % 2, and i % 3 hits, of which hit k is 10 i + k.
"""

import ROOT

ROOT.gInterpreter.Declare("""
struct Point { double x; float y; };
struct Track { Point start; int tag; std::vector<double> hits; };

void write_objects() {
    TFile file("objects.root", "RECREATE");
    struct { double x; float y; int tag; float pair[2]; } leaves;
    Track track, other;
    int n;
    float hits[2];
    char kind[8];
    TTree listed("listed", ""), split("split", ""), twice("twice", "");
    listed.Branch("point", &leaves, "x/D:y/F:tag/I:pair[2]/F");
    listed.Branch("n", &n, "n/I");
    listed.Branch("hits", hits, "hits[n]/F");
    listed.Branch("kind", kind, "kind/C");
    split.Branch("track", &track, 32000, 99);
    twice.Branch("first.", &track, 32000, 99);
    twice.Branch("second.", &other, 32000, 99);
    for (int i = 0; i < 10; i++) {
        leaves = {i + 0.5, float(-i), i % 2, {float(i), float(2 * i)}};
        track = {{i + 0.5, float(-i)}, i % 2, {}};
        other = {{100.0 + i, 0}, 0, {}};
        n = i % 3;
        for (int k = 0; k < n; k++) track.hits.push_back(hits[k] = 10 * i + k);
        strcpy(kind, i % 2 ? "odd" : "even");
        listed.Fill(), split.Fill(), twice.Fill();
    }
    file.Write();
}
""")
ROOT.write_objects()
