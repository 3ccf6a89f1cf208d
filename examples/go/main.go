// A NEMO's client, made from the contracts alone. It trades continuously, bids in the next day-ahead auction, and waits
// for the result:
//
//	client HOST:PORT AREA
package main

import (
	"context"
	"crypto/rand"
	"fmt"
	"io"
	"log"
	"os"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/protobuf/proto"

	auction "tieline/proto/auction/v1"
	continuous "tieline/proto/continuous/v1"
)

const (
	// Every try of a request must carry the same id and the same expiry.
	requestLifetime = 5 * time.Minute
	callTimeout     = time.Minute
	// A European result is larger than gRPC's default of 4 MB.
	largestMessageBytes = 256 << 20
	// Load balancers drop a flow that is idle for a few minutes, as a stream is while it waits for a result.
	pingEvery = time.Minute
)

func main() {
	if len(os.Args) != 3 {
		log.Fatal("usage: client HOST:PORT AREA")
	}
	connection, err := grpc.NewClient(os.Args[1],
		grpc.WithTransportCredentials(insecure.NewCredentials()), // only a market on loopback runs without TLS
		grpc.WithNoProxy(),
		grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: pingEvery}),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(largestMessageBytes)))
	check(err)
	defer connection.Close()

	area := os.Args[2]
	intake := auction.NewIntakeServiceClient(connection)
	dayAhead := openDayAhead(intake)
	trade(continuous.NewTradingServiceClient(connection), area, dayAhead.Start.AsTime().Add(-time.Hour))
	bid(intake, dayAhead.Id, area)
	printResult(intake, dayAhead.Id, area)
}

func openDayAhead(intake auction.IntakeServiceClient) *auction.AuctionDefinition {
	ctx, cancel := context.WithTimeout(context.Background(), callTimeout)
	defer cancel()
	listed, err := intake.ListAuctions(ctx, &auction.ListAuctionsRequest{})
	check(err)
	for _, status := range listed.Auctions {
		if status.Phase == auction.Phase_PHASE_OPEN && strings.HasPrefix(status.Definition.Id, "SDAC") {
			return status.Definition
		}
	}
	log.Fatal("no day-ahead auction is open")
	return nil
}

// trade sells 5 MW at 40 EUR/MWh for the hour from start, and buys them back.
func trade(trading continuous.TradingServiceClient, area string, start time.Time) {
	ctx, cancel := context.WithTimeout(context.Background(), callTimeout)
	defer cancel()
	request := &continuous.TradeRequest{RequestId: rand.Text(), ExpiresMs: expiry()}
	for _, side := range []continuous.Side{continuous.Side_SIDE_SELL, continuous.Side_SIDE_BUY} {
		order := &continuous.Order{
			Id: rand.Text(), Area: area, Side: side,
			StartMs: start.UnixMilli(), EndMs: start.Add(time.Hour).UnixMilli(),
			QuantityTenths: 50, PriceCents: proto.Int64(4000),
		}
		request.Instructions = append(request.Instructions, &continuous.Instruction{Kind: &continuous.Instruction_Order{Order: order}})
	}
	stream, err := trading.Trade(ctx)
	check(err)
	check(stream.Send(request))
	check(stream.CloseSend())
	for {
		response, err := stream.Recv()
		if err == io.EOF { // the stream ends with the answer to its last request
			return
		}
		check(err)
		for _, report := range response.Update.Reports {
			if fill := report.GetFill(); fill != nil {
				fmt.Printf("%s %.1f MW at %.2f\n", fill.Side, float64(fill.QuantityTenths)/10, float64(fill.PriceCents)/100)
			}
		}
		for _, answer := range response.Update.Answers {
			if answer.Refusal != nil || len(answer.Refused) > 0 {
				log.Fatal("refused: ", answer)
			}
		}
	}
}

func bid(intake auction.IntakeServiceClient, auctionID, zone string) {
	ctx, cancel := context.WithTimeout(context.Background(), callTimeout)
	defer cancel()
	curves := []*auction.Curve{
		{Id: "wind", Zone: zone, Side: auction.Side_SIDE_SELL, Mw: []float64{80, 40}, Price: []float64{0, 35.5}},
		{Id: "city", Zone: zone, Side: auction.Side_SIDE_BUY, Mw: []float64{100}, Price: []float64{300}},
	}
	for _, curve := range curves {
		// The first period is 0, which protobuf does not send. Unless it is named, the market warns that it may be forgotten.
		curve.ExplicitFields = []string{"period"}
	}
	request := &auction.SubmitOrdersRequest{RequestId: rand.Text(), ExpiresMs: expiry(), AuctionId: auctionID}
	for _, curve := range curves {
		request.Orders = append(request.Orders, &auction.Order{Product: &auction.Order_Curve{Curve: curve}})
	}
	answer, err := intake.SubmitOrders(ctx, request)
	check(err)
	if len(answer.Refusals) > 0 {
		log.Fatal("refused: ", answer.Refusals)
	}
	for _, warning := range answer.Warnings {
		log.Print("warning: ", warning)
	}
	declared, err := intake.DeclareBookComplete(ctx, &auction.DeclareBookCompleteRequest{RequestId: rand.Text(), ExpiresMs: expiry(), AuctionId: auctionID})
	check(err)
	if len(declared.Refusals) > 0 {
		log.Fatal("refused: ", declared.Refusals)
	}
	fmt.Println(auctionID, "accepted", answer.AcceptedIds)
}

func printResult(intake auction.IntakeServiceClient, auctionID, zone string) {
	stream, err := intake.StreamResults(context.Background(), &auction.StreamResultsRequest{AuctionId: auctionID})
	check(err)
	for {
		response, err := stream.Recv()
		check(err)
		if result := response.Event.GetResult(); result != nil {
			fmt.Printf("%s clears at %.2f in its first period\n", zone, float64(result.Zones[zone].PriceCents[0])/100)
			return
		}
	}
}

func expiry() int64 {
	return time.Now().Add(requestLifetime).UnixMilli()
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
